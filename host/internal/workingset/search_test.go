package workingset_test

import (
	"math"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/workingset"
)

func TestEveryPointIsOptimalOnAllColumns(t *testing.T) {
	const cols, count = 400, 40
	for _, name := range []backend.Loss{backend.Squared, backend.Logistic} {
		e, options := solvertest.Engine(t, solvertest.Lasso(1, 50, cols, name)), workingset.Options{Tol: 1e-11, MaxIter: 1e5, MemoryBudget: 1 << 20}
		null := workingset.FitNull(e, options)
		var points []*problem.Point
		for k := range count {
			points = append(points, problem.NewPoint(e.Model.RhoMax(null)*math.Pow(0.92, float64(k))))
		}
		if reached := workingset.Solve(e, points, null, options); len(reached) != count || e.Passes >= count/2 {
			t.Fatalf("%d points in %d passes", len(reached), e.Passes)
		}
		for _, p := range points {
			x := p.X.Dense(cols)
			solvertest.Optimality(t, x, solvertest.Gradient(e.Data, x), p.Rho, 1e-6)
			again := problem.NewPoint(p.Rho).StartAt(p.X)
			workingset.Check(e, again, options)
			if p.Status != certificate.Converged || again.Status != certificate.Converged {
				t.Errorf("the status is %q, and %q when checked again", p.Status, again.Status)
			}
		}
	}
}
