package unpenalised

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/engine"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/reduced"
)

// leastResolved is the least eigenvalue, for columns of unit norm, that a Gram matrix resolves well.
const leastResolved = 1e-10

// Projector makes the slopes orthogonal to a set of unpenalised columns, through the Cholesky factor of their Hessian.
// It works on the host.
type Projector struct {
	engine *engine.Engine
	set    *reduced.Set

	// From the last examination.
	changes   int // the set's
	curvature []float64
	factor    quadratic.GramStore // for columns of unit norm
	resolved  bool
}

// NewProjector returns that of a set, which it examines when asked.
func NewProjector(e *engine.Engine, set *reduced.Set) *Projector {
	return &Projector{engine: e, set: set}
}

// KnownDependent reports whether the last examination of the present columns found them dependent, or nearly so.
func (j *Projector) KnownDependent() bool { return j.changes == j.set.Changes() && !j.resolved }

// Project replaces p's slopes by those after a Newton step on its gradient p.G, and returns what that adds to the gap.
// It changes nothing and returns false unless the Hessian is well conditioned and the step is small.
func (j *Projector) Project(p *reduced.Point) (certificate.Correction, bool) {
	e, metric := j.engine, j.set.Metric()
	isQuadratic := e.Data.Loss.Traits().Quadratic
	if !j.set.GramFits() {
		return certificate.NoDualPoint, false
	}
	if j.changes != j.set.Changes() || !isQuadratic {
		j.examine(p)
	}
	if !j.resolved {
		return certificate.NoDualPoint, false
	}
	gradient := j.projectedGradient(p)
	step := make([]float64, len(gradient))
	for k, g := range gradient {
		step[k] = g * math.Sqrt(metric[k])
	}
	e.Session.Host().SolveFactored(j.factor.Rows, step)
	for k := range step {
		step[k] *= math.Sqrt(metric[k])
	}
	u := j.set.Image(step)
	tooFar := slices.ContainsFunc(u, func(move float64) bool { return !(math.Abs(move) <= certificate.LargestMove) })
	if !isQuadratic && e.Job.Anywhere(tooFar) {
		return certificate.NoDualPoint, false
	}
	slope := e.Download(p.Rows.Slope)
	floats.Mul(u, j.curvature)
	floats.Sub(slope, u)
	e.Session.Write(p.Rows.Slope, slope)
	p.Evaluated = false
	return certificate.Correction{Size: math.Abs(floats.Dot(gradient, step))}, true
}

// projectedGradient leaves out the columns that their gradient presses against a bound.
func (j *Projector) projectedGradient(p *reduced.Point) []float64 {
	gradient := make([]float64, len(p.G))
	j.set.Penalty().Magnitudes(gradient, p.G)
	for k, magnitude := range gradient {
		if p.X[k] != 0 || magnitude > 0 {
			gradient[k] = p.G[k]
		}
	}
	return gradient
}

// examine factors the Hessian at p, and estimates its least eigenvalue by inverse iteration.
func (j *Projector) examine(p *reduced.Point) {
	const steps = 3 // enough to tell its order of magnitude
	e, metric := j.engine, j.set.Metric()
	host := e.Session.Host()
	j.changes, j.curvature = j.set.Changes(), make([]float64, e.Data.Rows)
	j.factor.Reset()
	e.Receive(j.curvature, func(curvature backend.Vector) {
		unused := e.Session.Allocate(e.Data.Rows)
		defer e.Release(unused)
		e.Curvature(p.Rows.Z, unused, curvature)
		e.Receive(j.factor.Extend(len(metric), 0), func(dst backend.Vector) { j.set.Subset().Gram(dst, curvature, 0, false) })
	})
	random, v := rand.New(rand.NewPCG(1, 1)), make([]float64, len(metric))
	for i, row := range j.factor.Rows {
		v[i] = random.NormFloat64()
		for k := range row {
			row[k] *= math.Sqrt(metric[i]) * math.Sqrt(metric[k])
		}
	}
	j.resolved = host.Factor(j.factor.Rows, 0)
	for step := 0; step < steps && j.resolved; step++ {
		floats.Scale(1/floats.Norm(v, 2), v)
		host.SolveFactored(j.factor.Rows, v)
		j.resolved = floats.Norm(v, 2) < 1/leastResolved
	}
}
