// Package certificate turns a point's sums into its duality gap, and its gap into a status.
package certificate

import (
	"math"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
)

// epsilon is the spacing of float64 numbers at 1.
const epsilon = 0x1p-52

// Form is the loss and the kind of penalty, on which the gap's formula depends.
type Form struct {
	Loss    loss.Loss
	Penalty penalty.Traits
}

// Measure returns F at a point with the given sums, and an upper bound on the duality gap at the dual point
// θ = −t·wℓ′. It takes for granted that the gradient g of the loss vanishes on the unpenalised columns.
// The gap is a sum of Fenchel–Young terms, which avoids subtracting two large objectives:
//
//	Loss.GapTerm(t)  +  ρP(x) + (ρP)*(−t·g) + t·xᵀg.
//
// Under a strongly convex penalty t = 1 is feasible, and the first term is 0. Under a sparse one,
// t = ρ/MaxRatio makes the conjugate 0. F itself bounds the gap too, as F* ≥ 0.
func (f Form) Measure(rho float64, l loss.Sums, p penalty.Sums) (objective, gap float64) {
	objective = l.Value + p.Value
	gap = objective
	if f.Penalty.StronglyConvex || rho == 0 {
		gap = min(gap, p.Value+p.Conjugate+p.Inner)
	}
	if f.Penalty.Sparse && rho > 0 {
		t := rho / max(rho, p.MaxRatio)
		gap = min(gap, f.Loss.GapTerm(t, l)+p.Value+t*p.Inner)
	}
	// The penalty and xᵀg cancel, so the gap is known no better than they are.
	return objective, math.Abs(gap) + epsilon*p.Value
}
