package host

import (
	"context"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/fit"
)

// PathResult is what Path returns.
type PathResult struct {
	Run
	// Status is Converged if every fit is, those of CrossValidate's folds included,
	// and otherwise the status of one that is not.
	Status Status
	Fits   []Fit // by falling ρ
}

// Path solves the problem at each strength of the grid, from the largest down, each from the
// solution before. After a timeout or an interruption it returns the first point, and
// the others that it worked on.
func Path(ctx context.Context, device backend.Device, problem Problem, grid Grid, options Options) (*PathResult, error) {
	if err := grid.check(); err != nil {
		return nil, err
	}
	result := &PathResult{}
	run, err := perform(ctx, device, problem, options, func(c *call) {
		c.withSolver(grid.size(), func(s *fit.Solver) { result.solve(c, s, grid) })
	})
	if err != nil {
		return nil, err
	}
	result.Run = run
	return result, nil
}

func (r *PathResult) solve(c *call, s *fit.Solver, grid Grid) {
	r.Status = Converged
	for _, p := range s.Whole.Fit(fit.Request{Rhos: grid.rhos(c.data, s.Whole.RhoMax), Start: c.options.Start}) {
		r.Fits = append(r.Fits, c.report(s, p))
		r.noteStatus(Status(p.Status))
	}
	if len(r.Fits) < grid.size() {
		r.Status = Status(c.job.Halt())
	}
}

func (r *PathResult) noteStatus(status Status) {
	if r.Status == Converged || status == Interrupted || status == Timeout {
		r.Status = status
	}
}
