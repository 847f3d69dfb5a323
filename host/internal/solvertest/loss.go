package solvertest

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
)

// CheckLoss tests a loss on a response of zeros and ones: its derivatives against differences,
// its traits, its share of the gap against a numerical conjugate, and its base fit.
func CheckLoss(t *testing.T, family loss.Family) {
	const rows = 12
	random := rand.New(rand.NewPCG(1, 4))
	response, weights := make([]float64, rows), make([]float64, rows)
	for i := range response {
		response[i], weights[i] = float64(i%3%2), float64(i%4)*random.Float64()
	}
	l, err := family(loss.Response{Values: response, Weights: weights, Intercept: true, Group: job.New(t.Context(), nil, "")})
	if err != nil {
		t.Fatal(err)
	}
	for _, spread := range []float64{0.1, 1, 5} {
		z := floats.ScaleTo(make([]float64, rows), spread, Normals(random, rows))
		checkDerivatives(t, l, z, weights)
		for _, scale := range []float64{0, 0.3, 0.9, 0.999, 1} {
			checkGapTerm(t, l, z, weights, scale)
		}
	}
	if fitter, ok := l.(loss.BaseFitter); ok {
		base, err := fitter.FitBase(weights)
		if err != nil {
			t.Fatal(err)
		}
		sums, slope, _ := evaluate(l, slices.Repeat([]float64{base.Intercept}, rows), weights)
		NearAll(t, "the base fit's sums", []float64{base.Sums.Value, base.Sums.Pearson}, []float64{sums.Value, sums.Pearson}, 1e-12)
		NearAll(t, "the base fit's slope", base.Slope, slope, 1e-12)
		Near(t, "the base fit's gradient", floats.Sum(slope), 0, 1e-12)
	}
}

func evaluate(l loss.Loss, z, weights []float64) (sums loss.Sums, slope, curvature []float64) {
	slope, curvature = make([]float64, len(z)), make([]float64, len(z))
	return l.Eval(z, weights, slope, curvature), slope, curvature
}

func checkDerivatives(t *testing.T, l loss.Loss, z, weights []float64) {
	const h = 1e-5
	sums, slope, curvature := evaluate(l, z, weights)
	if !(sums.Value >= 0) {
		t.Errorf("the loss is %g", sums.Value)
	}
	for i, w := range weights {
		above, below := slices.Clone(z), slices.Clone(z)
		above[i], below[i] = z[i]+h, z[i]-h
		high, highSlope, _ := evaluate(l, above, weights)
		low, lowSlope, _ := evaluate(l, below, weights)
		Near(t, "the slope", slope[i], (high.Value-low.Value)/(2*h), 1e-7)
		Near(t, "the curvature", curvature[i], (highSlope[i]-lowSlope[i])/(2*h), 1e-7)
		if traits := l.Traits(); curvature[i] > w*traits.MaxCurvature || traits.Quadratic && curvature[i] != w || w == 0 && slope[i] != 0 {
			t.Errorf("a row of weight %g has the slope %g and the curvature %g, with the traits %+v", w, slope[i], curvature[i], traits)
		}
	}
}

// checkGapTerm descends on h(u) = loss(u) − t·slopeᵀu. The term is h(z) − min h, so every u bounds it from below.
func checkGapTerm(t *testing.T, l loss.Loss, z, weights []float64, scale float64) {
	const steps, stepSize = 3000, 0.2
	at, slope, _ := evaluate(l, z, weights)
	u, shown := slices.Clone(z), 0.0
	for range steps {
		sums, gradient, _ := evaluate(l, u, weights)
		shown = max(shown, at.Value-sums.Value-scale*(floats.Dot(slope, z)-floats.Dot(slope, u)))
		floats.AddScaled(gradient, -scale, slope)
		floats.AddScaled(u, -stepSize, gradient)
	}
	if term := l.GapTerm(scale, at); !(term >= shown-1e-12*(1+at.Value) && term <= (1-scale)*at.Value*(1+1e-12)) {
		t.Errorf("at t = %g the gap term is %g, but it is at least %g and at most %g", scale, term, shown, (1-scale)*at.Value)
	}
}
