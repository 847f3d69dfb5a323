package composite_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/composite"
	"github.com/ifbs-gpu/ifbs-gpu/host/prox"
)

// solvable is a problem whose minimiser has a closed form.
type solvable struct {
	composite.Problem
	start, x []float64
}

// stiffProblems builds on f = ½‖A(x − size·1)‖², where A is gain times a diagonal whose last entry is 1.
func stiffProblems(diagonal []float64, gain, size float64) map[string]solvable {
	n := len(diagonal)
	a, center := mat.NewDense(n, n, nil), make([]float64, n)
	weight := gain * gain * size / 4
	shrunk, far := make([]float64, n), make([]float64, n)
	for i, entry := range diagonal {
		a.Set(i, i, gain*entry)
		center[i], shrunk[i] = size, size-size/(4*entry*entry)
	}
	far[0] = 1e4 * size
	var qr mat.QR
	var q, rotated mat.Dense
	qr.Factorize(mat.NewDense(n, n, gaussian(rand.New(rand.NewPCG(1, 9)), n*n)))
	qr.QTo(&q)
	rotated.Mul(a, &q)
	around := func(a *mat.Dense) func(gradient, x []float64) float64 {
		var b mat.VecDense
		b.MulVec(a, mat.NewVecDense(n, center))
		return leastSquares(a, b.RawVector().Data)
	}
	f := around(a)
	lifted := func(gradient, x []float64) float64 { return f(gradient, x) + gain*gain*size*size }
	return map[string]solvable{
		"plain":       {composite.Problem{Size: n, Smooth: f}, nil, center},
		"rotated":     {composite.Problem{Size: n, Smooth: around(&rotated)}, nil, center},
		"F* > 0":      {composite.Problem{Size: n, Smooth: lifted}, nil, center},
		"a far start": {composite.Problem{Size: n, Smooth: f}, far, center},
		"ℓ1":          {composite.Problem{Size: n, Smooth: f, Proximal: prox.L1(weight)}, nil, shrunk},
		"x ≥ 0":       {composite.Problem{Size: n, Smooth: f, Proximal: prox.Box([]float64{0}, nil)}, nil, center},
	}
}

func (s solvable) miss(got *composite.Result) float64 {
	return floats.Distance(got.X, s.x, 2) / floats.Norm(s.x, 2)
}

func TestAStiffDirectionDoesNotEndTheRun(t *testing.T) {
	for _, stiff := range []float64{10, 100, 1000} {
		for _, diagonal := range [][]float64{{stiff, 1}, {stiff, stiff / 2, stiff / 3, 1}, {stiff, math.Sqrt(stiff), 2, 1}} {
			for _, scale := range [][2]float64{{1, 1}, {1e-9, 1e6}, {1e7, 1e-12}} {
				for name, p := range stiffProblems(diagonal, scale[0], scale[1]) {
					got := solve(t, p.Problem, composite.Options{Start: p.start})
					if got.Status != composite.Uncertified || p.miss(got) > 1e-3 {
						t.Errorf("%s, diagonal %v, scales %v: x is off by %g in %+v", name, diagonal, scale, p.miss(got), got)
					}
				}
			}
		}
	}
}

// In 2000 steps no scheme gets far along the flat direction, and none may say that it has.
func TestAnUnsolvedFlatDirectionIsReported(t *testing.T) {
	for _, stiff := range []float64{1e4, 1e5} {
		for name, p := range stiffProblems([]float64{stiff, stiff / 2, 1}, 1, 1) {
			for _, method := range []host.Method{host.ISTA, host.IFBS, host.FISTA, host.FISTACD, host.FISTAAdRe, host.SIPM} {
				got := solve(t, p.Problem, composite.Options{Method: method, Start: p.start, MaxIter: 2000})
				if got.Status != host.MaxIter {
					t.Errorf("%s, %s, stiffness %g: x is off by %g in %+v", name, method, stiff, p.miss(got), got)
				}
			}
		}
	}
}

// A constant in f hides the flat direction from F, and a bound that holds keeps ∇f large.
func TestAFlatDirectionThatBarelyChangesFIsSolved(t *testing.T) {
	f := leastSquares(mat.NewDense(2, 2, []float64{1000, 0, 0, 1}), []float64{1000, 1})
	lifted := func(gradient, x []float64) float64 { return f(gradient, x) + 1e9 }
	for _, p := range []solvable{
		{composite.Problem{Size: 2, Smooth: lifted}, nil, []float64{1, 1}},
		{composite.Problem{Size: 2, Smooth: f, Proximal: prox.Box(nil, []float64{-1, 2})}, nil, []float64{-1, 1}},
	} {
		if got := solve(t, p.Problem, composite.Options{}); got.Status != composite.Uncertified || p.miss(got) > 1e-3 {
			t.Errorf("got %+v, want %v", got, p.x)
		}
	}
}

// Under linear convergence, confirming a residual of Tol should cost less than reaching Tol^1.5.
func TestWellConditionedRunsEndSoon(t *testing.T) {
	for seed := range uint64(20) {
		r := rand.New(rand.NewPCG(seed, 10))
		a := mat.NewDense(60, 10, gaussian(r, 600))
		var b mat.VecDense
		b.MulVec(a, mat.NewVecDense(10, gaussian(r, 10)))
		for name, b := range map[string][]float64{"F* = 0": b.RawVector().Data, "F* > 0": gaussian(r, 60)} {
			var first float64
			steps := 0 // of ISTA, whose move is λ times the residual
			problem, options := composite.Problem{Size: 10, Smooth: leastSquares(a, b)}, composite.Options{Method: host.ISTA, Start: gaussian(r, 10)}
			options.Trace = func(it host.Iteration) {
				residual := it.Move / it.Step
				if it.K == 1 {
					first = residual
				}
				if residual > math.Pow(host.DefaultTol, 1.5)*first {
					steps++
				}
			}
			if got := solve(t, problem, options); got.Status != composite.Uncertified || got.Iterations > steps {
				t.Errorf("%s, seed %d: %s after %d steps, past Tol^1.5 after %d", name, seed, got.Status, got.Iterations, steps)
			}
		}
	}
}

func TestASolutionAtTheOriginEndsTheRun(t *testing.T) {
	f := leastSquares(mat.NewDense(2, 2, []float64{2, 0, 0, 1}), []float64{0, 0})
	got := solve(t, composite.Problem{Size: 2, Smooth: f}, composite.Options{Start: []float64{1, 1}})
	if got.Status != composite.Uncertified || floats.Norm(got.X, 2) > host.DefaultTol || got.Iterations > 100 {
		t.Errorf("got %+v, want 0", got)
	}
}

// The squares of these steps overflow or underflow.
func TestExtremeSizesOfX(t *testing.T) {
	for _, size := range []float64{1e-170, 1e160} {
		gain := 1 / math.Sqrt(size)
		p := stiffProblems([]float64{3, 1}, gain, size)["plain"]
		got := solve(t, p.Problem, composite.Options{Lipschitz: 9 * gain * gain})
		if got.Status != composite.Uncertified || p.miss(got) > 1e-5 {
			t.Errorf("got %+v, want %v", got, p.x)
		}
	}
}
