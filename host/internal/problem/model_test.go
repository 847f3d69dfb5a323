package problem_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/layouts"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
)

func TestAModelDescribesItsWeightedColumns(t *testing.T) {
	in := solvertest.Lasso(1, 4, 4, backend.Squared)
	in.A = mat.NewDense(4, 4, []float64{
		1, 5, 2, 1,
		3, 5, 4, 0,
		3, 5, 0, 0,
		9, 6, 1, 0,
	})
	in.B, in.Weights, in.Factors = []float64{0, 2, 6, 50}, []float64{2, 1, 1, 0}, []float64{2, 1, 0, math.Inf(1)}
	in.Intercept, in.Standardize = true, true
	m := solvertest.Engine(t, in).Model
	solvertest.NearAll(t, "the means", m.Means, []float64{2, 5, 2, 0.5}, 1e-15)
	solvertest.NearAll(t, "the variances", m.Variances, []float64{1, 1, 2, 0.25}, 1e-15)
	solvertest.NearAll(t, "the metric", m.Metric, []float64{0.25, 0, 0.125, 0, 0.25}, 1e-15)
	solvertest.NearAll(t, "the weights and the base loss", []float64{m.Weight, m.LeastWeight, m.Base.Loss.Value}, []float64{4, 1, 12}, 1e-15)
	solvertest.Near(t, "ρmax of the base fit", m.RhoMax(&problem.Null{Loss: m.Base.Loss, Gradient: m.Base.Gradient}), 4, 1e-15)
	if !slices.Equal(m.Free, []int{4, 2}) {
		t.Errorf("the unpenalised columns are %v", m.Free)
	}
}

// Without the last row, column 1 is a copy of column 0. Columns 2 and 3 have the same rows, but other values.
func TestAFoldKeepsTheFirstOfItsTiedColumns(t *testing.T) {
	in := solvertest.Lasso(1, 5, 4, backend.Squared)
	in.A = layouts.Sparse(mat.NewDense(5, 4, []float64{
		1, 3, 0, 0,
		0, 0, 1, 1,
		0, 0, 1, 2,
		0, 0, 0, 0,
		0, 7, 0, 0,
	}))
	in.Standardize = true
	e := solvertest.Engine(t, in)
	fold, _ := problem.NewModel(e.Job, e.Data, e.Session.Host(), problem.Split{Weights: []float64{1, 1, 1, 1, 0}, HeldOut: []float64{0, 0, 0, 0, 1}}, false)
	solvertest.NearAll(t, "the fold's metric", fold.Metric, []float64{1, 0, 0.5, 0.2}, 1e-15)
	solvertest.NearAll(t, "that of all rows", e.Model.Metric, []float64{1, 1.0 / 58, 0.5, 0.2}, 1e-15)
}
