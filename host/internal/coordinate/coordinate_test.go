package coordinate_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/coordinate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

func TestSweepsReachTheWeightedLassosOptimum(t *testing.T) {
	const rows, cols = 80, 120
	for seed := range uint64(10) {
		in, random := solvertest.Lasso(seed, rows, cols, backend.Squared), rand.New(rand.NewPCG(seed, 1))
		in.A = solvertest.Thinned(seed, in.A.(*mat.Dense), 0.25)
		for range rows {
			in.Weights = append(in.Weights, float64(random.IntN(4)))
		}
		e := solvertest.Engine(t, in)
		var packed coordinate.Columns
		packed.Pack(coordinate.Design{A: e.A, Weights: in.Weights, Columns: vector.Range(cols)})
		packed.Weigh(in.Weights, make([]float64, cols))

		model := quadratic.Problem{Form: e.Model.Form, Penalty: e.Model.Penalty.Restrict(vector.Range(cols)), Metric: e.Model.Metric}
		p := quadratic.Point{X: make([]float64, cols), G: solvertest.Gradient(e.Data, make([]float64, cols)), Loss: e.Model.Base.Loss}
		rho := max(floats.Max(p.G), -floats.Min(p.G)) / 20
		outcome := packed.Minimize(&model, &p, rho, quadratic.Goal{Tight: 1e-10, MaxIter: 5000}, func(float64) bool { return false })

		gradient := solvertest.Gradient(e.Data, p.X)
		solvertest.NearAll(t, "the gradient", p.G, gradient, 1e-10)
		solvertest.Optimality(t, p.X, gradient, rho, 1e-6)
		if !(outcome.Gap <= 1e-10) || vector.Nonzeros(p.X) < 10 {
			t.Errorf("seed %d: %+v with %d non-zeros", seed, outcome, vector.Nonzeros(p.X))
		}
	}
}
