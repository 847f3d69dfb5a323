package host

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/fit"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/validation"
)

// Rule chooses a point from cross-validated losses.
type Rule string

// The rules.
const (
	RuleMin Rule = "min" // the least mean loss
	Rule1SE Rule = "1se" // the largest ρ whose mean loss is within one standard error of the least
)

// Folds says how CrossValidate splits the rows and chooses a point.
type Folds struct {
	Count int    // the number of random folds, stratified under Logistic; 0 means 5
	Seed  uint64 // seeds them
	IDs   []int  // each row's fold, under any numbering, instead of Count and Seed
	Rule  Rule   // "" means RuleMin
}

// CVResult is what CrossValidate returns. The path is the refit on all rows.
type CVResult struct {
	PathResult
	Folds int
	// MeanLoss is, for each point, the mean over the folds of the held-out weighted mean
	// squared error or log-loss. StdError is the folds' standard deviation over √Folds.
	// After a timeout or an interruption both rest on the finished folds, and are NaN if those are too few.
	MeanLoss, StdError []float64
	Best               int // the index in Fits that the rule chose
}

// CrossValidate fits the path on all rows, and again without each fold to measure its loss there.
// A fold is left out by a weight of 0, so A is never copied. Centring and scaling come from the
// training rows alone, and every fold has the same Alpha at each point.
func CrossValidate(ctx context.Context, device backend.Device, problem Problem, grid Grid, folds Folds, options Options) (*CVResult, error) {
	if err := cmp.Or(grid.check(), folds.check()); err != nil {
		return nil, err
	}
	result := &CVResult{}
	run, err := perform(ctx, device, problem, options, func(c *call) {
		assigned, err := folds.assign(c)
		if err != nil {
			c.job.Fail(err)
			return
		}
		c.withSolver(grid.size()*(assigned.Count+1), func(s *fit.Solver) {
			result.solve(c, s, grid)
			if !c.job.Failed() {
				result.validate(c, s, assigned, folds.Rule)
			}
		})
	})
	if err != nil {
		return nil, err
	}
	result.Run = run
	return result, nil
}

func (f Folds) check() error {
	switch {
	case f.Rule != "" && f.Rule != RuleMin && f.Rule != Rule1SE:
		return fmt.Errorf("unknown rule %q: the rules are %s and %s", f.Rule, RuleMin, Rule1SE)
	case f.Count < 0 || f.Count == 1:
		return fmt.Errorf("cross-validation needs at least 2 folds, not %d", f.Count)
	}
	return nil
}

func (f Folds) assign(c *call) (validation.Folds, error) {
	const defaultCount = 5
	if f.IDs != nil {
		return validation.Numbered(c.job, c.data, f.IDs)
	}
	return validation.Random(c.job, c.data, cmp.Or(f.Count, defaultCount), f.Seed)
}

// validate scores the path's points on the folds, and chooses one. With no finished fold it takes the first.
func (r *CVResult) validate(c *call, s *fit.Solver, folds validation.Folds, rule Rule) {
	alphas := make([]float64, len(r.Fits))
	for k, point := range r.Fits {
		alphas[k] = point.Alpha
	}
	scores := validation.Score(c.job, c.data, s, folds, alphas)
	for _, status := range scores.Statuses {
		r.noteStatus(Status(status))
	}
	if len(scores.Errors) < folds.Count {
		r.Status = Status(c.job.Halt())
		c.job.Warn(fmt.Sprintf("only %d of %d folds were finished, so the choice of a point is not cross-validated in full", len(scores.Errors), folds.Count))
	}
	curve := validation.NewCurve(scores.Errors, len(alphas))
	r.Folds, r.MeanLoss, r.StdError, r.Best = folds.Count, curve.Mean, curve.StdError, curve.Least()
	if rule == Rule1SE {
		r.Best = curve.WithinOneError()
	}
}
