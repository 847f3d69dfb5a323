// Package host solves the Lasso and its relatives to a certified optimum.
//
// It runs the same methods on whichever device it is given:
//
//	result, err := host.Solve(ctx, fallback.New(0), host.Problem{A: a, B: b}, host.Options{})
//
// Solve fits one strength of the penalty, Path a grid of them, and CrossValidate chooses one.
// A status of Converged always rests on a test made in float64, on the host, on the data as
// given. Bad input gives an error; a limit or a cancellation gives the best point so far.
package host
