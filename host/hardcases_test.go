package host_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/fallback"
	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/layouts"
)

func TestScalingTheResponseScalesTheAnswer(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(1, 40, 60)
		want := mustConverge(t, host.Problem{A: a, B: b, Strength: host.Rho(8), Intercept: true}, options)
		for _, scale := range []float64{1e-8, 1e8, 1e-100, 1e100} {
			got := mustConverge(t, host.Problem{A: a, B: floats.ScaleTo(make([]float64, 40), scale, b), Strength: host.Rho(8 * scale), Intercept: true}, options)
			floats.Scale(1/scale, got.X)
			expectSame(t, fmt.Sprint("x at scale ", scale), got.X, want.X, 1e-7)
		}
	})
}

func TestNothingToFitConvergesAtOnce(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(2, 30, 20)
		for name, problem := range map[string]host.Problem{
			"b = 0":        {A: a, B: make([]float64, 30)},
			"b = 0, ρ = 1": {A: a, B: make([]float64, 30), Strength: host.Rho(1)},
			"constant b":   {A: a, B: repeated(0.1, 30), Intercept: true, Standardize: true, Weights: repeated(0.7, 30)},
			"ρmax":         {A: a, B: b, Strength: host.RhoRatio(1), Intercept: true},
			"above ρmax":   {A: a, B: labelled(b, 0.5), Strength: host.RhoRatio(5), Loss: host.Logistic, Intercept: true},
			"A = 0":        {A: mat.NewDense(30, 20, nil), B: b, Strength: host.Rho(1)},
			"all excluded": {A: a, B: b, PenaltyFactors: repeated(math.Inf(1), 20)},
		} {
			options.Start = repeated(1, 20)
			r := mustConverge(t, problem, options)
			if len(r.Support) != 0 || r.Iterations != 0 || math.IsNaN(r.Objective+r.Gap+r.RhoMax+r.Intercept) {
				t.Errorf("%s: %+v", name, r.Fit)
			}
		}
	})
}

func TestLeastSquaresAndRidgeMatchTheNormalEquations(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(3, 50, 12)
		for _, rho := range []float64{0, 3} {
			var normal mat.Dense
			var moment, want mat.VecDense
			normal.Mul(a.T(), a)
			normal.Add(&normal, mat.NewDiagDense(12, repeated(rho, 12)))
			moment.MulVec(a.T(), mat.NewVecDense(50, b))
			if err := want.SolveVec(&normal, &moment); err != nil {
				t.Fatal(err)
			}
			got := mustConverge(t, host.Problem{A: a, B: b, Strength: host.Rho(rho), L2Ratio: min(rho, 1)}, options)
			expectSame(t, "x", got.X, want.RawVector().Data, 1e-4)
			if got.Gap > 1e-9*got.Objective {
				t.Errorf("ρ = %g: the gap is %g, by the criterion %s", rho, got.Gap, got.Criterion)
			}
		}
		wide, response := sample(3, 12, 50)
		if got := mustConverge(t, host.Problem{A: wide, B: response, Strength: host.Rho(0)}, options); got.Objective > 1e-12 || got.Gap < got.Objective/2 {
			t.Errorf("an exact fit has objective %g and gap %g", got.Objective, got.Gap)
		}
	})
}

func TestEmptyAndConstantColumnsGetZero(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(4, 30, 8)
		weights := repeated(0.3, 30)
		a.SetCol(1, repeated(0, 30))
		a.SetCol(2, repeated(0.1, 30))
		a.SetCol(3, repeated(7, 30))
		a.Set(0, 3, 0)
		weights[0] = 0
		for _, layout := range layouts.All() {
			for _, rho := range []float64{0, 0.1} {
				r := mustConverge(t, host.Problem{A: layout.Of(a), B: b, Weights: weights, Strength: host.Rho(rho), Intercept: true, Standardize: true}, options)
				if r.X[1] != 0 || r.X[2] != 0 || r.X[3] != 0 {
					t.Errorf("%s: x = %v", layout.Name, r.X)
				}
			}
		}
	})
}

func TestDuplicatedAndPermutedColumnsChangeNothing(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(5, 25, 30)
		thrice := mat.NewDense(25, 90, nil)
		for j, from := range rand.New(rand.NewPCG(1, 1)).Perm(90) {
			thrice.SetCol(j, mat.Col(nil, from%30, a))
		}
		for _, p := range []host.Problem{{B: b, Strength: host.RhoRatio(0.003)}, {B: labelled(b, 0.5), Loss: host.Logistic, Strength: host.RhoRatio(0.02)}} {
			var objectives []float64
			var predictions [][]float64
			for _, p.A = range []mat.Matrix{a, thrice} {
				r := mustConverge(t, p, options)
				objectives, predictions = append(objectives, r.Objective), append(predictions, newOracle(p).predictions(r.X, 0))
			}
			expectClose(t, "the objective", objectives[1], objectives[0], 1e-9)
			expectSame(t, "Ax", predictions[1], predictions[0], 1e-4)
		}
	})
}

func TestHugeMeansGiveTheCentredAnswer(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(6, 60, 25)
		var moved mat.Dense
		moved.Apply(func(_, _ int, v float64) float64 { return v + 1e6 }, a)
		for k, layout := range layouts.All()[:3] {
			p := host.Problem{A: a, B: b, Intercept: true, Standardize: k == 1, Strength: host.RhoRatio(0.01)}
			if k == 2 {
				p.Loss, p.B = host.Logistic, labelled(b, 0.5)
			}
			want := mustConverge(t, p, options)
			p.A = layout.Of(&moved)
			got := mustConverge(t, p, options)
			expectClose(t, layout.Name+": the objective", got.Objective, want.Objective, 1e-9)
			expectSame(t, layout.Name+": x", got.X, want.X, 1e-6)
			expectClose(t, "the intercept", got.Intercept, want.Intercept-1e6*floats.Sum(got.X), 1e-9)
		}
	})
}

func TestIntegerWeightsAreRepeatedRows(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(7, 45, 20)
		for _, weighted := range []host.Problem{{B: b}, {B: labelled(b, 0.5), Loss: host.Logistic}} {
			weighted.A, weighted.Intercept, weighted.Standardize, weighted.Strength = a, true, true, host.Alpha(0.02)
			plain := weighted
			plain.B = nil
			var rows []float64
			for i := range 45 {
				weighted.Weights = append(weighted.Weights, float64(i%4))
				rows, plain.B = append(rows, slices.Repeat(a.RawRowView(i), i%4)...), append(plain.B, repeated(weighted.B[i], i%4)...)
			}
			plain.A = mat.NewDense(len(plain.B), 20, rows)
			got, want := mustConverge(t, weighted, options), mustConverge(t, plain, options)
			expectSame(t, "ρmax, ρ and the objective", []float64{got.RhoMax, got.Rho, got.Objective}, []float64{want.RhoMax, want.Rho, want.Objective}, 1e-10)
		}
	})
}

func TestRareLabelsAndHugeMargins(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(8, 600, 10)
		options.Tol = 1e-8
		rare := host.Problem{A: a, B: labelled(b, 0.99), Loss: host.Logistic, Intercept: true, Strength: host.RhoRatio(0.05)}
		r := mustConverge(t, rare, options)
		expectClose(t, "the objective", r.Objective, newOracle(rare).optimum(r.Rho), 1e-7)

		options.Start = repeated(300, 10) // most margins lie beyond ±1000, half of them wrong
		expectClose(t, "the objective from afar", mustConverge(t, rare, options).Objective, r.Objective, 1e-7)

		a, b = sample(8, 60, 3)
		a.Set(0, 0, 5000)
		b[0], options.Start = 100, nil
		far := host.Problem{A: a, B: labelled(b, 0.5), Loss: host.Logistic, Strength: host.Rho(0.5)}
		r = mustConverge(t, far, options)
		if margin := newOracle(far).predictions(r.X, 0)[0]; margin < 1000 {
			t.Errorf("the largest margin is only %g", margin)
		}
	})
}

func TestSeparableClassesHaveNoOptimum(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, _ := sample(9, 40, 3)
		p := host.Problem{A: a, B: labelled(mat.Col(nil, 0, a), 0.8), Loss: host.Logistic, Intercept: true, Strength: host.Rho(0)}
		unpenalised := p
		unpenalised.Strength, unpenalised.PenaltyFactors = host.Rho(1), []float64{0, 1, 1}
		for _, problem := range []host.Problem{p, unpenalised} {
			if _, err := host.Solve(context.Background(), fallback.New(0), problem, options); !errors.Is(err, host.ErrSeparable) {
				t.Errorf("the error is %v", err)
			}
		}
		p.Strength = host.RhoRatio(1e-3)
		mustConverge(t, p, options)
	})
}

func TestPartlySeparatedClassesGetAWarning(t *testing.T) {
	a, b := sample(9, 80, 3)
	p := host.Problem{A: a, B: labelled(b, 0.5), Loss: host.Logistic, Intercept: true, Strength: host.Rho(0)}
	if r := mustConverge(t, p, host.Options{}); len(r.Warnings) > 0 {
		t.Errorf("overlapping classes: %v", r.Warnings)
	}
	for i, label := range p.B {
		a.Set(i, 2, label*float64(i%5/4)) // set in some rows of one class only
	}
	if r := mustConverge(t, p, host.Options{}); len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "no finite optimum") {
		t.Errorf("the warnings are %v", r.Warnings)
	}
}

func TestAutoWithFullSupportAndNoNoise(t *testing.T) {
	for seed := range uint64(5) {
		a, b := sample(seed, 60, 300)
		if r := mustConverge(t, host.Problem{A: a, B: b, Strength: host.RhoRatio(1e-5)}, host.Options{Tol: 1e-9}); len(r.Support) != 60 {
			t.Errorf("the support has %d columns, want one for each row", len(r.Support))
		}
		truth := make([]float64, 300)
		truth[3], truth[77], truth[150] = 1, -2, 0.5
		clean := host.Problem{A: a, B: b, Strength: host.RhoRatio(1e-6)}
		clean.B = newOracle(clean).predictions(truth, 0)
		expectSame(t, "x", mustConverge(t, clean, host.Options{Tol: 1e-8}).X, truth, 1e-4)
	}
}

func TestFloat32StorageIsCertifiedOnTheDataAsGiven(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(10, 50, 40)
		a.Scale(math.Pi, a)
		p := host.Problem{A: a, B: b}
		options.Tol = 1e-12
		want := mustConverge(t, p, options)
		options.Precision = 32
		got := mustConverge(t, p, options)
		if expectClose(t, "the objective", got.Objective, want.Objective, 2e-12); !got.Refined || got.Precision != 32 {
			t.Errorf("refined: %t, precision: %d", got.Refined, got.Precision)
		}
	})
}

func TestAnImpossibleToleranceStalls(t *testing.T) {
	eachMethod(t, func(t *testing.T, options host.Options) {
		a, b := sample(11, 50, 80)
		options.Tol = 1e-30
		for _, p := range []host.Problem{{A: a, B: b}, {A: a, B: labelled(b, 0.5), Loss: host.Logistic, Intercept: true}} {
			r := mustSolve(t, p, options)
			if r.Status != host.Stalled || r.Iterations > 5000 || r.Gap > 1e-12*r.Objective {
				t.Errorf("%s after %d iterations, with a gap of %g", r.Status, r.Iterations, r.Gap)
			}
		}
	})
}

// The rows that a sparse column lacks may weigh next to nothing, and then its mean dwarfs its spread.
func TestSparseVariancesKeepTheirDigitsUnderWideWeights(t *testing.T) {
	a := mat.NewDense(4, 1, []float64{3, 3, 3, 0})
	p := host.Problem{A: a, B: []float64{1, 2, 3, 9}, Weights: []float64{1e6, 1e6, 1e6, 1e-6}, Standardize: true, Strength: host.Rho(1)}
	want := mustConverge(t, p, host.Options{}).RhoMax
	p.A = layouts.All()[2].Of(a)
	expectClose(t, "ρmax", mustConverge(t, p, host.Options{}).RhoMax, want, 1e-12)
}
