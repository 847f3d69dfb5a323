// Package unpenalised minimises over the unpenalised columns, to which a dual point must be orthogonal.
package unpenalised

import (
	"math"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/engine"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/reduced"
)

// Levels of |∇ⱼF|/(‖aⱼ‖·‖residual of the base fit‖) on unpenalised columns.
const (
	gradientRounding = 1e-14 // nothing is gained below this
	gradientMet      = 1e-10 // the dual point's equality counts as met below this
	// GradientMetByAll is likewise for where no column is penalised, and the gap rests on the equality alone.
	GradientMetByAll = 1e-13
)

// Refitter refits the columns of a set, none of which is penalised.
type Refitter struct {
	engine       *engine.Engine
	set          *reduced.Set
	tol          float64
	budget       int64
	conditioning conditioning
}

// NewRefitter returns the refitter of a set, for a solve to the given tolerance.
func NewRefitter(e *engine.Engine, set *reduced.Set, tol float64, memoryBudget int64) *Refitter {
	return &Refitter{engine: e, set: set, tol: tol, budget: memoryBudget}
}

// Refit minimises over the first coefficients of the evaluated point p, which are the set's, with the others held fixed.
// It returns what that leaves to add to the gap: +Inf if their gradient is not 0 to rounding.
func (r *Refitter) Refit(p *reduced.Point, rho float64) (unmet float64) {
	k := len(r.set.Columns())
	if k == 0 {
		return 0
	}
	own := &reduced.Point{Point: quadratic.Point{X: p.X[:k], G: make([]float64, k), Loss: p.Loss}, Rows: p.Rows, Evaluated: true}
	r.set.Rebase(own)
	if r.NearlyDependent() {
		unmet = r.RefitByQR(own, rho)
	} else if !(r.refitByNewton(own, rho) <= gradientMet*r.engine.Model.ResidualScale()) {
		unmet = math.Inf(1)
	}
	p.Loss = own.Loss
	return unmet
}

// refitByNewton returns the largest scaled gradient that it could not remove.
func (r *Refitter) refitByNewton(p *reduced.Point, rho float64) float64 {
	const mostSteps, mostIterations = 200, 1000
	last, lastLoss, exact := math.Inf(1), math.Inf(1), false
	for step := 0; ; step++ {
		r.set.Differentiate(p)
		worst := r.set.LargestFreeGradient(p, rho)
		stuck := exact && worst > last/2 && p.Loss.Value > lastLoss*(1-1e-9)
		if worst <= gradientRounding*r.engine.Model.ResidualScale() || stuck || step == mostSteps || r.engine.Job.Failed() {
			return worst
		}
		if worst > last/1000 {
			r.set.ExpireHessian()
		}
		last, lastLoss, exact = worst, p.Loss.Value, r.set.NextStepIsExact()
		r.set.NewtonStep(p, rho, quadratic.Goal{Reduction: 1e-9, MaxIter: mostIterations, Finish: true})
	}
}

// UnmetByAll is what a scaled gradient adds to the gap at ρ = 0, where the set holds every column that has a gradient.
func (r *Refitter) UnmetByAll(scaledGradient float64) float64 {
	switch {
	case r.KnownNearlyDependent() || scaledGradient <= GradientMetByAll:
		return 0
	case r.current().sound && r.engine.Data.Loss.Traits().Quadratic: // F − F* ≤ ‖g‖²/(2σ²)
		distance := scaledGradient / weakShare
		return float64(len(r.set.Columns())) * distance * distance * r.engine.Model.Base.Loss.Value
	}
	return math.Inf(1)
}
