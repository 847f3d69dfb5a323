package unpenalised

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/orthogonal"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/reduced"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// Where unpenalised columns are nearly, but not exactly, dependent (the powers of a year, say),
// a small gradient does not show that the loss cannot fall, and a Gram matrix cannot make it.
// The host then fits them through a QR factorisation, whose Newton decrement does show it.

// conditioning is what is known of the set.
type conditioning struct {
	changes     int               // the set's, when it was examined
	sound, weak bool              // well conditioned; nearly dependent. Exactly dependent columns are neither
	basis       *orthogonal.Basis // under the model's own weights
}

// weakShare is the least singular value, of columns scaled to unit norm, that a Gram matrix resolves well.
const weakShare = 1e-5

func (r *Refitter) current() conditioning {
	if r.conditioning.changes != r.set.Changes() {
		return conditioning{}
	}
	return r.conditioning
}

// KnownNearlyDependent is the last answer of NearlyDependent, or false if the set has changed since.
func (r *Refitter) KnownNearlyDependent() bool { return r.current().weak }

// NearlyDependent reports whether the columns need RefitByQR.
func (r *Refitter) NearlyDependent() bool {
	e, k := r.engine, len(r.set.Columns())
	if k < 2 || !e.Certifies || !r.set.GramFits() {
		return false
	}
	c := &r.conditioning
	if c.changes == r.set.Changes() {
		return c.weak
	}
	*c = conditioning{changes: r.set.Changes()}
	switch {
	case r.wellConditioned():
		c.sound = true
	case 8*float64(k)*e.Shape.Rows > float64(r.budget):
		e.Job.Warn("the unpenalised columns are dependent or nearly so, and too many to tell which within the memory budget; the gap takes them as dependent")
	default:
		c.basis = r.orthogonalize(e.Model.Weights)
		c.weak = c.basis.Weakest < 100*weakShare // a pivot overstates a singular value
	}
	return c.weak
}

// wellConditioned estimates the least eigenvalue of the scaled Gram matrix by inverse iteration.
func (r *Refitter) wellConditioned() bool {
	e, metric := r.engine, r.set.Metric()
	var gram quadratic.GramStore
	e.Receive(gram.Extend(len(metric), 0), func(dst backend.Vector) { r.set.Subset().Gram(dst, e.Weights, 0, false) })
	random, v := rand.New(rand.NewPCG(1, 1)), make([]float64, len(metric))
	for i, row := range gram.Rows {
		v[i] = random.NormFloat64()
		for j := range row {
			row[j] *= math.Sqrt(metric[i]) * math.Sqrt(metric[j])
		}
	}
	if !e.Session.Host().Factor(gram.Rows, 0) {
		return false
	}
	for range 3 {
		floats.Scale(1/floats.Norm(v, 2), v)
		e.Session.Host().SolveFactored(gram.Rows, v)
	}
	return floats.Norm(v, 2) < 1/(weakShare*weakShare)
}

// orthogonalize factors the columns, with each row times the root of its curvature.
func (r *Refitter) orthogonalize(curvature []float64) *orthogonal.Basis {
	e, k := r.engine, len(r.set.Columns())
	basis := &orthogonal.Basis{Sum: e.Job.SumAll}
	for c := range k {
		unit, column := make([]float64, k), make([]float64, e.Data.Rows)
		unit[c] = 1
		in := e.Share(unit)
		e.Receive(column, func(z backend.Vector) { r.set.Subset().Forward(z, in, false) })
		e.Release(in)
		for i := range curvature {
			column[i] *= math.Sqrt(curvature[i])
		}
		basis.Add(column)
	}
	return basis
}

// RefitByQR takes Newton steps on all of p. It returns the part of the gap that they leave:
// the Newton decrement, and the rounding of predictions that are sums of large terms.
func (r *Refitter) RefitByQR(p *reduced.Point, rho float64) float64 {
	const mostSteps = 50
	e := r.engine
	decrement, zero := math.Inf(1), e.Model.Test(0).Zero()
	for step := 0; step < mostSteps && !e.Job.Failed(); step++ {
		last := decrement
		var direction []float64
		direction, decrement = r.newtonDirection(p)
		if decrement <= zero || decrement > last/2 && step > 0 && (e.Data.Loss.Traits().Quadratic || decrement < 1e-10*p.Loss.Value) {
			break
		}
		from := slices.Clone(p.X)
		floats.Sub(p.X, direction)
		penalty.Project(r.set.Penalty(), p.X)
		r.set.Backtrack(p, rho, from, p.Loss.Value+r.roundingOfLoss(p)+r.set.PenaltyAt(from, rho))
	}
	left := 4*decrement + r.roundingOfLoss(p)
	if left > r.tol*p.Loss.Value {
		e.Job.Warn("the unpenalised columns are nearly dependent, which limits the accuracy: centre or drop some of them")
	}
	if !(decrement <= 1e-6*p.Loss.Value+zero) {
		return math.Inf(1)
	}
	return left
}

func (r *Refitter) roundingOfLoss(p *reduced.Point) (bound float64) {
	for c, x := range p.X {
		bound += math.Abs(x) / math.Sqrt(r.set.Metric()[c])
	}
	return 0x1p-52 * bound * math.Sqrt(2*p.Loss.Value)
}

func (r *Refitter) newtonDirection(p *reduced.Point) (direction []float64, decrement float64) {
	e := r.engine
	slope, curvature, basis := e.Download(p.Rows.Slope), make([]float64, e.Data.Rows), r.conditioning.basis
	curved, isCurved := e.Data.Loss.(interface{ CurvatureAt(slope float64) float64 })
	for i := range slope {
		curvature[i] = vector.At(e.Model.Weights, i, 1)
		if curvature[i] > 0 {
			if isCurved {
				curvature[i] *= curved.CurvatureAt(math.Abs(slope[i]) / curvature[i])
			}
			slope[i] /= math.Sqrt(curvature[i])
		}
	}
	if isCurved {
		basis = r.orthogonalize(curvature)
	}
	direction, explained := basis.Fit(slope)
	return direction, explained / 2
}
