package orthogonal_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/orthogonal"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
)

func TestMinimizeSolvesALassoWithCopiesAndMoreColumnsThanRows(t *testing.T) {
	const rows, cols, rho = 8, 14, 0.05
	for seed := range uint64(30) {
		in := solvertest.Lasso(seed, rows, cols, backend.Squared)
		a := in.A.(*mat.Dense)
		a.SetCol(3, floats.ScaleTo(make([]float64, rows), 2, mat.Col(nil, 0, a)))
		e := solvertest.Engine(t, in)
		var basis orthogonal.Basis
		for j := range cols {
			if independent := basis.Add(mat.Col(nil, j, a)); independent != (j != 3 && j <= rows) {
				t.Errorf("column %d counts as independent: %t", j, independent)
			}
		}
		x := slices.Repeat([]float64{1}, cols)
		residual := floats.ScaleTo(make([]float64, rows), -1, in.B)
		for i := range residual {
			residual[i] += floats.Sum(a.RawRowView(i))
		}
		problem := orthogonal.Problem{X: x, Residual: basis.Project(residual), Penalty: e.Model.Penalty, Rho: rho, Noise: 1e-15, Stop: func() bool { return false }}
		if !basis.Minimize(problem) {
			t.Fatalf("seed %d did not finish", seed)
		}
		solvertest.Optimality(t, x, solvertest.Gradient(e.Data, x), rho, 1e-9)
		solvertest.Optimality(t, x, basis.Gradient(problem.Residual), rho, 1e-9)
	}
}
