package exact_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/exact"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/reduced"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// The powers of t in [1, 2] up to the ninth are far too ill-conditioned for a Gram matrix.
func TestTheCorrectedSlopesAreDualOptimalOnPowers(t *testing.T) {
	const rows, cols, rho = 50, 10, 1e-7
	for _, name := range []backend.Loss{backend.Squared, backend.Logistic} {
		in := solvertest.Lasso(1, rows, cols, name)
		in.A.(*mat.Dense).Apply(func(i, j int, _ float64) float64 { return math.Pow(0.5+float64(i)/(2*rows), float64(j)) }, in.A)
		e := solvertest.Engine(t, in)
		reduced.At(e, vector.Sparse{}, rho, vector.Range(cols), func(set *reduced.Set, p *reduced.Point) {
			_, correction := exact.NewSolver(e, set, 0).Solve(p, rho, quadratic.Goal{MaxIter: 100})
			p.G = make([]float64, cols)
			set.Differentiate(p)
			solvertest.Optimality(t, p.X, p.G, rho, 1e-6)
			if size := floats.Norm(p.X, 1); !(correction.Size+correction.Extra < 1e-7*p.Loss.Value && size > 1e5) {
				t.Errorf("loss %d: the correction is %+v, for coefficients of size %g", name, correction, size)
			}
		})
	}
}
