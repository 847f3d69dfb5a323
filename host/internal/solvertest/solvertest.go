// Package solvertest serves the tests of the solver's packages. It sets up small problems on the CPU,
// and holds the checks that every loss and every penalty must pass.
package solvertest

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/fallback"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/engine"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/layouts"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// Normals draws n standard normal numbers.
func Normals(random *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = random.NormFloat64()
	}
	return values
}

// Lasso draws a Lasso whose response depends on the first three columns. Under Logistic the labels are its signs.
func Lasso(seed uint64, rows, cols int, name backend.Loss) problem.Input {
	random := rand.New(rand.NewPCG(seed, 3))
	a, b := mat.NewDense(rows, cols, Normals(random, rows*cols)), Normals(random, rows)
	for i := range b {
		b[i] += 2*a.At(i, 0) - a.At(i, 1) + a.At(i, 2)
		if name == backend.Logistic {
			b[i] = math.Copysign(1, b[i])
		}
	}
	family, _ := loss.Named(name) // a nil family fails the test that asked for it
	return problem.Input{A: a, B: b, Loss: family, Penalty: penalty.ElasticNet(0, false)}
}

// Checked returns a job, which fails the test if it has failed by the end, and the checked problem.
func Checked(t testing.TB, in problem.Input) (*job.Job, *problem.Data) {
	t.Helper()
	j := job.New(t.Context(), nil, "test")
	d, err := problem.Check(j, in)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if j.Failed() {
			t.Error(j.Err())
		}
	})
	return j, d
}

// Engine returns the problem's own model on the CPU.
func Engine(t testing.TB, in problem.Input) *engine.Engine {
	t.Helper()
	j, d := Checked(t, in)
	session, err := fallback.New(1).Open()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { j.FailDevice(session.Close()) })
	model, _ := problem.NewModel(j, d, session.Host(), problem.Split{Weights: d.Weights}, false)
	if j.Failed() {
		t.FailNow()
	}
	place := engine.Placement{A: d.A, Shape: d.Shape, Certifies: true}
	if d.Intercept {
		place.Shift = model.Means
	}
	return engine.Load(j, d, session, place).Bind(model)
}

// Near fails the test unless got is within tolerance of want, relative to 1 + |want|.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*(1+math.Abs(want))) {
		t.Errorf("%s is %.15g, want %.15g", what, got, want)
	}
}

// NearAll is Near for each entry.
func NearAll(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s has %d entries, want %d", what, len(got), len(want))
	}
	for i := range want {
		Near(t, what, got[i], want[i], tolerance)
	}
}

// Optimality fails the test unless x and the loss's gradient there meet the Lasso's optimality conditions at ρ, to within tolerance·ρ.
func Optimality(t testing.TB, x, gradient []float64, rho, tolerance float64) {
	t.Helper()
	for j, g := range gradient {
		violation := math.Abs(g) - rho
		if x[j] != 0 {
			violation = math.Abs(g + math.Copysign(rho, x[j]))
		}
		if !(violation <= tolerance*rho) {
			t.Errorf("column %d has the coefficient %g and the gradient %.12g at ρ = %.12g", j, x[j], g, rho)
		}
	}
}

// Gradient is that of the loss at x, by plain loops, for a model without an intercept.
func Gradient(d *problem.Data, x []float64) []float64 {
	var z, gradient mat.VecDense
	z.MulVec(d.A, mat.NewVecDense(len(x), x))
	slope := make([]float64, d.Rows)
	d.Loss.Eval(z.RawVector().Data, d.Weights, slope, nil)
	gradient.MulVec(d.A.T(), mat.NewVecDense(d.Rows, slope))
	return gradient.RawVector().Data
}

// Thinned returns a sparse matrix that keeps each entry of a with the given probability.
func Thinned(seed uint64, a *mat.Dense, share float64) matrix.Matrix {
	random := rand.New(rand.NewPCG(seed, 5))
	var thin mat.Dense
	thin.Apply(func(_, _ int, v float64) float64 {
		if random.Float64() < share {
			return v
		}
		return 0
	}, a)
	return layouts.Sparse(&thin)
}
