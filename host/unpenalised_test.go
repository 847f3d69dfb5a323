package host_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host"
)

// polynomial returns the powers of t in [0, 1] beside a column of noise, a response, and the same
// columns as Chebyshev polynomials, which span the same space and are well conditioned.
func polynomial(degree int) (powers, chebyshev *mat.Dense, b []float64) {
	powers, b = sample(uint64(degree), 200, degree+2)
	chebyshev = mat.DenseCopyOf(powers)
	for i := range b {
		t := float64(i) / 199
		b[i] = math.Sin(25*t) + b[i]/100 + powers.At(i, degree+1)/20
		for k := range degree + 1 {
			powers.Set(i, k, math.Pow(t, float64(k)))
			chebyshev.Set(i, k, math.Cos(float64(k)*math.Acos(2*t-1)))
		}
	}
	return powers, chebyshev, b
}

func TestNearlyDependentUnpenalisedColumns(t *testing.T) {
	for _, degree := range []int{5, 8, 11, 14, 17} {
		powers, chebyshev, b := polynomial(degree)
		factors := append(make([]float64, degree+1), 1)
		for name, p := range map[string]host.Problem{
			"least squares": {B: b, Strength: host.Rho(0)},
			"Lasso":         {B: b, Strength: host.Rho(0.5), PenaltyFactors: factors},
			"logistic":      {B: labelled(sampleNoise(b), 0.5), Loss: host.Logistic, Strength: host.Rho(0.5), PenaltyFactors: factors},
		} {
			t.Run(fmt.Sprint(name, degree), func(t *testing.T) {
				p.A = chebyshev
				optimum := mustConverge(t, p, host.Options{Tol: 1e-11}).Objective
				p.A = powers
				r := mustSolve(t, p, host.Options{})
				if !(r.Gap >= r.Objective-optimum*(1+1e-10)) || r.Iterations > 20000 {
					t.Errorf("%s after %d iterations with a gap of %g, but the optimum is %g away", r.Status, r.Iterations, r.Gap, r.Objective-optimum)
				}
				if r.Status != host.Converged && (degree <= 11 || len(r.Warnings) == 0) {
					t.Errorf("%s, with a gap of %g and the warnings %q", r.Status, r.Gap, r.Warnings)
				}
			})
		}
	}
}

func sampleNoise(signal []float64) []float64 {
	_, noisy := sample(1, len(signal), 1)
	for i, v := range signal {
		noisy[i] += v
	}
	return noisy
}

func TestUnpenalisedColumnsSettleFromAnyStart(t *testing.T) {
	for seed := range *seeds / 2 {
		a, b := sample(seed, 200, 20)
		p := host.Problem{A: a, B: labelled(b, 0.7), Loss: host.Logistic, Intercept: true, PenaltyFactors: append(repeated(1, 17), 0, 0, 0)}
		p.Strength = host.RhoRatio(0.5)
		start := mustConverge(t, p, host.Options{}).X
		p.Strength = host.RhoRatio(0.01)
		mustConverge(t, p, host.Options{Start: start, Tol: 1e-9})
	}
}

func TestAnExactFitIsFoundWithoutAGramMatrix(t *testing.T) {
	for seed := range uint64(10) {
		a, b := sample(seed, 20, 600)
		if r := mustConverge(t, host.Problem{A: a, B: b, Strength: host.Rho(0)}, host.Options{MemoryBudget: 1, Tol: 1e-9}); r.Objective > 1e-12 {
			t.Errorf("seed %d: the objective is %g", seed, r.Objective)
		}
	}
}
