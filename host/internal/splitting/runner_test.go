package splitting_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/scheme"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/splitting"
)

func TestEverySchemeReachesTheOptimum(t *testing.T) {
	const cols, rho = 25, 3
	for _, name := range scheme.Names() {
		e := solvertest.Engine(t, solvertest.Lasso(1, 60, cols, backend.Squared))
		runner := splitting.NewRunner(e, e, splitting.Options{Parameters: scheme.Parameters{Name: name}, Tol: 1e-10, MaxIter: 1e4, MemoryBudget: 1 << 20})
		p := runner.Solve([]*problem.Point{problem.NewPoint(rho)}, &problem.Null{}, math.Inf(1))[0]
		x := p.X.Dense(cols)
		solvertest.Optimality(t, x, solvertest.Gradient(e.Data, x), rho, 1e-6)

		var svd mat.SVD
		svd.Factorize(e.Data.A, mat.SVDNone)
		if over := runner.Lipschitz / math.Pow(svd.Values(nil)[0], 2); p.Status != certificate.Converged || !(over >= 1 && over <= 1.011) {
			t.Errorf("%s: %s, with %g times the true L", name, p.Status, over)
		}
	}
}
