package validation

import (
	"fmt"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/fit"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
)

// Scores is what the folds gave.
type Scores struct {
	Errors   [][]float64          // the mean held-out error, for each finished fold and each point
	Statuses []certificate.Status // of every fit, finished or not
}

// Score fits the rows outside each fold at the given values of ρ/Σw, and scores the rows inside it.
func Score(j *job.Job, d *problem.Data, solver *fit.Solver, folds Folds, alphas []float64) (s Scores) {
	for fold := 0; fold < folds.Count && !j.Stopped(); fold++ {
		split := folds.split(d, fold)
		points := fitFold(solver, split, alphas)
		weight := loss.TotalWeight(split.HeldOut, d.Rows, j) / d.Loss.Traits().ErrorScale
		j.Locate(fmt.Sprint("fold ", fold+1))
		var errors []float64
		for _, p := range points {
			s.Statuses = append(s.Statuses, p.Status)
			if p.Status != j.Halt() {
				errors = append(errors, p.HeldOutLoss/weight)
			}
		}
		if len(errors) == len(alphas) {
			s.Errors = append(s.Errors, errors)
		}
	}
	return s
}

func fitFold(solver *fit.Solver, split problem.Split, alphas []float64) []*problem.Point {
	f := solver.Fold(split)
	if f == nil {
		return nil
	}
	defer f.Close()
	rhos := make([]float64, len(alphas))
	for k, alpha := range alphas {
		rhos[k] = alpha * f.Model.Weight
	}
	return f.Fit(fit.Request{Rhos: rhos})
}
