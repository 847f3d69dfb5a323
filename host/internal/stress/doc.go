// Package stress holds only tests. They solve small awkward problems, one for each seed, and
// hold every answer against a judge that shares no code with the solver.
//
//	go test ./host/internal/stress                                            # the quick part
//	go test ./host/internal/stress -run Stress -v -problems 100000            # all of it
//	go test ./host/internal/stress -run Stress -v -problems 1 -first SEED     # one problem
package stress
