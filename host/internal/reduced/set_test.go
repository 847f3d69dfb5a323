package reduced_test

import (
	"slices"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/reduced"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

func TestSolveIsOptimalOnTheSetAsItChanges(t *testing.T) {
	const rho = 1.5
	for _, name := range []backend.Loss{backend.Squared, backend.Logistic} {
		for _, options := range []reduced.Options{{}, {MemoryBudget: 1 << 20}, {MemoryBudget: 1 << 20, SingleGram: true}} {
			e := solvertest.Engine(t, solvertest.Lasso(1, 80, 30, name))
			set, p := reduced.NewSet(e, options), &reduced.Point{Rows: reduced.Rows{Z: e.Session.Allocate(80), Slope: e.Session.Allocate(80)}}
			solve := func() {
				p.X, p.G = set.Pad(p.X), make([]float64, len(set.Columns()))
				for range 2 { // a float32 Gram matrix needs a fresh gradient to finish from
					set.Evaluate(p, rho)
					set.Differentiate(p)
					set.Solve(p, rho, quadratic.Goal{Tight: 1e-12, MaxIter: 5000})
				}
				gradient := solvertest.Gradient(e.Data, set.Expand(p.X).Dense(30))
				solvertest.Optimality(t, p.X, vector.Pick(gradient, set.Columns(), 0), rho, 1e-6)
			}
			set.Add([]int{7, 0, 21, 3})
			solve()
			set.Add([]int{1, 3, 2, 12})
			solve()
			keep := []bool{true, false, true, true, true, true, false}
			set.Retain(keep)
			p.X = vector.Retain(p.X, keep)
			solve()
			if !slices.Equal(set.Columns(), []int{7, 21, 3, 1, 2}) {
				t.Errorf("the set is %v", set.Columns())
			}
		}
	}
}
