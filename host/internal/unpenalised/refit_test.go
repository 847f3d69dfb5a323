package unpenalised_test

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/reduced"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/unpenalised"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

func TestRefitLeavesSlopesOrthogonalToTheUnpenalisedColumns(t *testing.T) {
	const rows = 60
	for kind, third := range map[string]func(row []float64, label float64) float64{
		"independent":       func(row []float64, _ float64) float64 { return row[2] },
		"a sum":             func(row []float64, _ float64) float64 { return row[0] + row[1] },
		"nearly a sum":      func(row []float64, _ float64) float64 { return row[0] + row[1] + 1e-7*row[2] },
		"partly separating": func(row []float64, label float64) float64 { return max(0, label) * max(0, row[2]-1) },
	} {
		for _, name := range []backend.Loss{backend.Squared, backend.Logistic} {
			in := solvertest.Lasso(1, rows, 4, name)
			in.Factors = []float64{0, 0, 0, 1}
			for i, label := range in.B {
				row := in.A.(*mat.Dense).RawRowView(i)
				row[2] = third(row, label)
			}
			e := solvertest.Engine(t, in)
			reduced.At(e, vector.Sparse{Columns: []int{3}, Values: []float64{0.5}}, 1, nil, func(set *reduced.Set, p *reduced.Point) {
				correction := unpenalised.NewRefitter(e, 1<<20).Refit(p, 1)
				p.G = make([]float64, 4)
				set.Differentiate(p)
				solvertest.NearAll(t, kind+": the gradient", p.G[:3], make([]float64, 3), 1e-12)
				if !(correction.Size+correction.Extra < 1e-7*p.Loss.Value) || p.X[3] != 0.5 {
					t.Errorf("%s, loss %d: the correction is %+v at %v", kind, name, correction, p.X)
				}
			})
		}
	}
}
