package problem_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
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
