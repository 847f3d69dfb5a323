package quadratic_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

func TestMinimizeMeetsTheOptimalityConditionsAlongAPath(t *testing.T) {
	const k = 40
	e := solvertest.Engine(t, solvertest.Lasso(1, 60, k, backend.Squared))
	var h mat.Dense
	h.Mul(e.Data.A.T(), e.Data.A)
	for _, withGram := range []bool{true, false} {
		q := &quadratic.Problem{Form: e.Model.Form, Penalty: e.Model.Penalty.Restrict(vector.Range(k)), Metric: e.Model.Metric, ProductWork: 1e4}
		q.Product = func(y, x []float64) { mat.NewVecDense(k, y).MulVec(&h, mat.NewVecDense(k, x)) }
		for i := range k {
			q.Diagonal = append(q.Diagonal, h.At(i, i))
			if withGram {
				q.Gram = append(q.Gram, h.RawRowView(i))
			}
		}
		solver := quadratic.NewSolver(e.Session.Host(), func(float64) bool { return false })
		p := &quadratic.Point{X: make([]float64, k), G: slices.Clone(e.Model.Base.Gradient), Loss: e.Model.Base.Loss}
		for _, rho := range []float64{40, 10, 3, 0.2, 5} {
			outcome := solver.Minimize(q, p, rho, quadratic.Goal{Tight: 1e-12, MaxIter: 2000})
			gradient := solvertest.Gradient(e.Data, p.X)
			solvertest.NearAll(t, "the carried gradient", p.G, gradient, 1e-10)
			solvertest.Optimality(t, p.X, gradient, rho, 1e-8)
			if !(outcome.Gap <= 1e-12) {
				t.Errorf("ρ = %g: %+v", rho, outcome)
			}
		}
	}
}

func TestTheGramStoreKeepsItsEntries(t *testing.T) {
	var g quadratic.GramStore
	for _, k := range []int{2, 3, 9} {
		first := len(g.Rows)
		added := g.Extend(k, 0)
		for at := range added {
			added[at] = float64(10*(first+at/k) + at%k)
		}
	}
	g.Retain([]bool{true, false, true, false, false, false, false, false, true})
	solvertest.NearAll(t, "the rows", slices.Concat(g.Rows...), []float64{0, 20, 22, 80, 82, 88}, 0)
}
