package certificate_test

import (
	"math"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
)

// At x = 3 the Lasso ½(x − 5)² + x has the slope −2 and F = 5. Its optimum is x = 4, with F* = 4.5.
func TestTheGapOfAScalarLasso(t *testing.T) {
	_, d := solvertest.Checked(t, solvertest.Lasso(1, 3, 3, backend.Squared))
	form, sums := certificate.Form{Loss: d.Loss, Penalty: penalty.Traits{Sparse: true}}, penalty.Sums{Value: 3, Inner: -6, MaxRatio: 2}
	for _, c := range []struct {
		correction certificate.Correction
		want       float64
	}{
		{certificate.Correction{}, 0.5}, // the scaled slope is the dual optimum here
		{certificate.Correction{Size: 0.5}, 2},
		{certificate.Correction{Extra: 0.25}, 0.75},
		{certificate.NoDualPoint, 5},
	} {
		objective, gap := form.Measure(1, loss.Sums{Value: 2}, sums, c.correction)
		solvertest.NearAll(t, "F and the gap", []float64{objective, gap}, []float64{5, c.want}, 1e-15)
	}
}

// At x = 2 the ridge problem ½(x − 5)² + x²/2 has F = 6.5, and the dual point 3 has the value 6.
func TestTheGapOfAScalarRidge(t *testing.T) {
	form := certificate.Form{Penalty: penalty.Traits{StronglyConvex: true}}
	objective, gap := form.Measure(1, loss.Sums{Value: 4.5}, penalty.Sums{Value: 2, Inner: -6, Conjugate: 4.5}, certificate.Correction{})
	solvertest.NearAll(t, "F and the gap", []float64{objective, gap}, []float64{6.5, 0.5}, 1e-15)
}

func TestNaNNeverPasses(t *testing.T) {
	test := certificate.Test{Tol: 1e-6, BaseLoss: 1}
	if test.Passes(1, math.NaN()) || test.Passes(math.NaN(), 0) || test.PassesGradient(0, math.NaN()) || test.PassesGradient(1, 0) {
		t.Error("NaN passed, or the gradient test passed under a penalty")
	}
	if !test.Passes(1, 1e-6) || test.Passes(1, 2e-6) || !test.Passes(1e-25, 1e-25) {
		t.Error("the test is not gap ≤ tol·F, or F = 0 to rounding")
	}
}
