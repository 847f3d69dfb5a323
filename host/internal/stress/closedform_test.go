package stress

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host"
)

func fromColumns(columns ...[]float64) mat.Matrix {
	return mat.NewDense(len(columns), len(columns[0]), slices.Concat(columns...)).T()
}

func TestJudgeFindsKnownOptima(t *testing.T) {
	identity, b := fromColumns([]float64{1, 0}, []float64{0, 1}), []float64{3, -2}
	free := []float64{0, 0}
	for _, c := range []struct {
		name    string
		problem host.Problem
		start   []float64 // nil means 0
		optimum float64   // at ρ = 1
	}{
		{"soft threshold, from the wrong signs", host.Problem{A: identity, B: b}, []float64{-5, 5}, 1 + 2 + 1},
		{"positive", host.Problem{A: identity, B: b, Positive: true}, nil, 2.5 + 2},
		{"excluded and free", host.Problem{A: identity, B: b, PenaltyFactors: []float64{math.Inf(1), 0}}, nil, 4.5},
		{"ridge", host.Problem{A: identity, B: b, L2Ratio: 1}, nil, (9 + 4) / 4.0},
		// Each coefficient gains (|b| − r)²/(2(2 − r)).
		{"elastic net", host.Problem{A: identity, B: b, L2Ratio: 0.5}, nil, 6.5 - (2.5*2.5+1.5*1.5)/3},
		// All goes to the longer column, where a unit of prediction costs ½.
		{"a multiple", host.Problem{A: fromColumns([]float64{1}, []float64{2}), B: []float64{3}}, []float64{2, 0}, 0.125 + 1.25},
		// The standardized column is ∓1 and the centred response ∓3, so that x = 3 − ρ/Σw.
		{"offsets, standardized, a weight of 0", host.Problem{
			A: fromColumns([]float64{1e9 - 5, 1e9 + 5, 0}), B: []float64{1e9 - 3, 1e9 + 3, 0}, Weights: []float64{2, 2, 0},
			Intercept: true, Standardize: true,
		}, nil, 0.125 + 2.75},
		// The slope 8/(1 + eˣ) equals ρ at x = log 7.
		{"logistic", host.Problem{
			A: fromColumns([]float64{1, -1}), B: []float64{7, 2}, Weights: []float64{4, 4}, Loss: host.Logistic,
		}, nil, 8*math.Log(8.0/7) + math.Log(7)},
		{"one row separated", host.Problem{
			A: fromColumns([]float64{1, 0, 0}), B: []float64{1, 1, 0}, Loss: host.Logistic, Intercept: true, PenaltyFactors: free[:1],
		}, nil, 2 * math.Ln2},
		{"a weak direction is used", host.Problem{A: fromColumns([]float64{1, 0, 0}, []float64{1, 1e-10, 0}), B: []float64{1, 1, 1}, PenaltyFactors: free}, nil, 0.5},
		{"a weaker one is not", host.Problem{A: fromColumns([]float64{1, 0, 0}, []float64{1, 1e-12, 0}), B: []float64{1, 1, 1}, PenaltyFactors: free}, nil, 1},
		{"nor is it traded for a penalised column", host.Problem{
			A: fromColumns([]float64{1, 0}, []float64{1, 1e-16}, []float64{0, 1}), B: []float64{0, 3}, PenaltyFactors: []float64{0, 0, 1},
		}, []float64{0, 0, 2}, 2.5},
	} {
		o := newObjective(c.problem, 1)
		if got := newJudge(o, weakestDirection).lowest(o.point(c.start, 0)).hi; !(math.Abs(got-c.optimum) <= 4*ulp*c.optimum) {
			t.Errorf("%s: the judge finds %.17g, want %.17g", c.name, got, c.optimum)
		}
	}
}

func TestCheckCatchesPlantedFaults(t *testing.T) {
	// F = ½(x − 3)² + |x| has its minimum 2.5 at x = 2, and is d²/2 higher at 2 + d.
	const d = 0x1p-21
	const x, excess = 2 + d, d * d / 2 // 1e-13
	trial := &trial{
		problem: host.Problem{A: fromColumns([]float64{1}), B: []float64{3}},
		options: host.Options{Method: host.Auto, Tol: 1e-9},
	}
	for _, c := range []struct {
		status         host.Status
		objective, gap float64
		want           []string
	}{
		{host.Converged, 2.5 + excess, excess, nil},
		{host.Converged, 2.5 + excess, excess / 2, []string{understatedGap}},
		{host.Converged, 2.5, excess, []string{wrongObjective}},
		{host.Converged, 2.5 + excess, 1e-8, []string{falseConvergence}},
		{host.MaxIter, 2.5 + excess, 1e-8, []string{ranToLimit}},
		{host.Stalled, 2.5 + excess, math.NaN(), []string{invalidAnswer}},
	} {
		fit := host.Fit{Status: c.status, Criterion: host.DualityGap, Rho: 1, Objective: c.objective, Gap: c.gap}
		var got []string
		for _, f := range trial.check(&host.Result{Fit: fit, X: []float64{x}}).faults {
			got = append(got, f.kind)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s with objective %.17g and gap %g: found %q, want %q", c.status, c.objective, c.gap, got, c.want)
		}
	}
}
