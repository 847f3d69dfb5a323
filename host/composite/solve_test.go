package composite_test

import (
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/composite"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/sharedtest"
	"github.com/ifbs-gpu/ifbs-gpu/host/prox"
)

func TestEverySchemeFindsThePlantedSolution(t *testing.T) {
	scales := []float64{1, 1e-9, 1e9}
	for _, method := range host.Schemes() {
		for seed := range uint64(18) {
			p := plant(seed, scales[seed%3], scales[seed/3%3])
			options := composite.Options{Method: method, Tol: 1e-11, Curvature: p.curvature}
			if seed >= 9 {
				options.Lipschitz = p.lipschitz
			}
			got := solve(t, p.Problem, options)
			miss := floats.Distance(got.X, p.x, 2) / floats.Norm(p.x, 2)
			if got.Status != composite.Uncertified || !math.IsInf(got.Gap, 1) || got.Residual > options.Tol ||
				miss > 1e-9 || math.Abs(got.Objective/p.optimum-1) > 1e-12 || got.Warnings != nil {
				t.Errorf("%s, seed %d: x is off by %g in %+v", method, seed, miss, got)
			}
			if got.Lipschitz > 2*p.lipschitz {
				t.Errorf("%s, seed %d: backtracking went to %g, and L is %g", method, seed, got.Lipschitz, p.lipschitz)
			}
		}
	}
}

func TestDualCertifies(t *testing.T) {
	for seed := range uint64(30) {
		p, tol := plant(seed, 1, 1), math.Pow(10, -float64(1+seed%12))
		p.Dual = p.dual
		got := solve(t, p.Problem, composite.Options{Tol: tol})
		if got.Status != host.Converged || got.Gap > tol*got.Objective || got.Objective-p.optimum > got.Gap+1e-13 {
			t.Errorf("seed %d, tolerance %g: F* = %v and the result is %+v", seed, tol, p.optimum, got)
		}
	}
}

func TestALooseDualNeverCertifies(t *testing.T) {
	p := plant(1, 1, 1)
	p.Dual = func(x []float64) float64 { return p.dual(x) - 0.01 }
	if got := solve(t, p.Problem, composite.Options{}); got.Status != host.Stalled || math.Abs(got.Gap-0.01) > 1e-10 {
		t.Errorf("got %+v, want a stall at gap 0.01", got)
	}
}

func TestPaperTraces(t *testing.T) {
	var reference struct {
		L         float64
		Curvature float64 `json:"l_E"`
		Methods   map[host.Method]struct{ Objective []float64 }
	}
	var a mat.Dense
	var b []float64
	for name, target := range map[string]any{"paper-traces.json": &reference, "data/paper_A.npy": &a, "data/paper_b.npy": &b} {
		content, err := os.ReadFile(sharedtest.Path(t, name))
		switch {
		case err != nil:
		case strings.HasSuffix(name, ".json"):
			err = json.Unmarshal(content, target)
		default:
			err = npyio.Read(strings.NewReader(string(content)), target)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	problem := composite.Problem{Size: a.RawMatrix().Cols, Smooth: leastSquares(&a, b), Proximal: prox.L1(1)}
	for _, method := range host.Schemes() {
		var got []float64
		solve(t, problem, composite.Options{
			Method: method, Tol: host.NoTol, MaxIter: 60, Lipschitz: reference.L, Curvature: reference.Curvature,
			CurvatureAt: func(x []float64) float64 { return supportCurvature(&a, x) },
			Trace:       func(it host.Iteration) { got = append(got, it.Objective) },
		})
		if want := reference.Methods[method].Objective; !floats.EqualApprox(got, want, 1e-11) {
			t.Errorf("%s: got %v, want %v", method, got, want)
		}
	}
}

// Backtracking must survive curvature that changes along the way, and values that are all rounding.
func TestBacktracking(t *testing.T) {
	r := rand.New(rand.NewPCG(6, 6))
	a, truth := mat.NewDense(40, 6, gaussian(r, 240)), gaussian(r, 6)
	var b mat.VecDense
	b.MulVec(a, mat.NewVecDense(6, truth))
	squares := leastSquares(a, b.RawVector().Data)
	// ofRows is Σ ℓ(aᵢᵀx − bᵢ), which for an even ℓ is least at the truth.
	ofRows := func(loss, slope func(float64) float64) func(gradient, x []float64) float64 {
		return func(gradient, x []float64) (value float64) {
			clear(gradient)
			for i := range b.Len() {
				z := floats.Dot(a.RawRowView(i), x) - b.AtVec(i)
				if value += loss(z); gradient != nil {
					floats.AddScaled(gradient, slope(z), a.RawRowView(i))
				}
			}
			return value
		}
	}
	for name, f := range map[string]func(gradient, x []float64) float64{
		"F* = 0":           squares,
		"a large constant": func(gradient, x []float64) float64 { return squares(gradient, x) + 1e14 },
		"cancellation":     func(gradient, x []float64) float64 { return (squares(gradient, x) + 1e6) - 1e6 },
		"flat far away":    ofRows(func(z float64) float64 { return math.Hypot(1, z) }, func(z float64) float64 { return z / math.Hypot(1, z) }),
		"linear far away": ofRows(func(z float64) float64 { return max(math.Abs(z)-0.5, 0) + min(z*z, 0.25) },
			func(z float64) float64 { return min(max(2*z, -1), 1) }),
	} {
		for _, far := range []float64{0, 1, 1000} {
			start := gaussian(r, 6)
			floats.Scale(far, start)
			got := solve(t, composite.Problem{Size: 6, Smooth: f}, composite.Options{Start: start, Tol: 1e-12})
			if got.Status != composite.Uncertified || floats.Distance(got.X, truth, 2) > 1e-8 || got.Iterations > 1000 || got.Warnings != nil {
				t.Errorf("%s, from %g away: got %+v, want %v", name, far, got, truth)
			}
			long := solve(t, composite.Problem{Size: 6, Smooth: f}, composite.Options{Start: start, Tol: host.NoTol, MaxIter: 1500})
			if ceiling := 8 * math.Pow(mat.Norm(a, 2), 2); long.Lipschitz > ceiling || long.Warnings != nil {
				t.Errorf("%s, from %g away: rounding led to %+v", name, far, long)
			}
		}
	}
}

// f = c‖x − b‖²/2 meets the descent inequality with equality at L = c, where one step solves the problem.
func TestBacktrackingKeepsAnExactL(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 7))
		n := []int{1, 5, 100, 5000}[seed%4]
		c, size := math.Pow(10, 12*r.Float64()-6), math.Pow(10, 12*r.Float64()-6)
		b, want, start := gaussian(r, n), make([]float64, n), gaussian(r, n)
		floats.Scale(size, b)
		floats.Scale(size*float64(seed%3), start)
		threshold := size / 2
		for i, entry := range b {
			want[i] = math.Copysign(max(math.Abs(entry)-threshold, 0), entry)
		}
		problem := composite.Problem{Size: n, Proximal: prox.L1(c * threshold), Smooth: func(gradient, x []float64) (value float64) {
			for i := range x {
				value += c * (x[i] - b[i]) * (x[i] - b[i]) / 2
				if gradient != nil {
					gradient[i] = c * (x[i] - b[i])
				}
			}
			return value
		}}
		got := solve(t, problem, composite.Options{Start: start})
		miss := floats.Distance(got.X, want, math.Inf(1)) / size
		if got.Status != composite.Uncertified || got.Iterations > 3 || miss > 1e-12 {
			t.Errorf("seed %d: %s after %d steps, and x is off by %g", seed, got.Status, got.Iterations, miss)
		}
		long := solve(t, problem, composite.Options{Start: start, Tol: host.NoTol, MaxIter: 20})
		if math.Abs(long.Lipschitz/c-1) > 1e-9 {
			t.Errorf("seed %d: backtracking went to %v, and L is %v", seed, long.Lipschitz, c)
		}
	}
}

func TestDegenerateProblems(t *testing.T) {
	linear := func(c ...float64) func(gradient, x []float64) float64 {
		return func(gradient, x []float64) float64 {
			copy(gradient, c)
			return floats.Dot(c, x)
		}
	}
	warm := plant(2, 1, 1)
	for name, c := range map[string]struct {
		problem     composite.Problem
		start, want []float64
	}{
		"linear on the simplex":     {composite.Problem{Size: 3, Smooth: linear(2, 1, 3), Proximal: prox.Simplex(1)}, nil, []float64{0, 1, 0}},
		"linear on a ball":          {composite.Problem{Size: 2, Smooth: linear(3, 4), Proximal: prox.Ball(nil, 5)}, []float64{50, 0}, []float64{-3, -4}},
		"f = 0, infeasible start":   {composite.Problem{Size: 1, Smooth: linear(0), Proximal: prox.Box([]float64{2}, []float64{2})}, nil, []float64{2}},
		"nothing to minimise":       {composite.Problem{Size: 1, Smooth: linear(0)}, nil, []float64{0}},
		"a start that is optimal":   {warm.Problem, warm.x, warm.x},
		"a solution of only zeros":  {composite.Problem{Size: warm.Size, Smooth: warm.Smooth, Proximal: prox.L1(1e6)}, warm.x, make([]float64, warm.Size)},
		"an image that stays blank": {composite.Problem{Size: 4, Smooth: linear(0, 0, 0, 0), Proximal: prox.TV2D(1, 2, 2)}, nil, make([]float64, 4)},
	} {
		start := slices.Clone(c.start)
		got := solve(t, c.problem, composite.Options{Start: start})
		if got.Status != composite.Uncertified || !floats.EqualApprox(got.X, c.want, 1e-5) || got.Iterations > 50 || !slices.Equal(start, c.start) {
			t.Errorf("%s: got %+v, want %v", name, got, c.want)
		}
	}
}

func TestCurvatureAtIsAskedUntilItAnswers(t *testing.T) {
	p := plant(3, 1, 1)
	var trace []host.Iteration
	var askedAt []int
	solve(t, p.Problem, composite.Options{
		Method: host.FISTAAdOpt, Lipschitz: p.lipschitz, Tol: 1e-10,
		Trace: func(it host.Iteration) { trace = append(trace, it) },
		CurvatureAt: func([]float64) float64 {
			askedAt = append(askedAt, len(trace))
			return float64(len(askedAt)-1) * p.lipschitz / 9
		},
	})
	if len(askedAt) != 2 {
		t.Fatalf("asked after iterations %v, want twice", askedAt)
	}
	for k, it := range trace {
		if switched := math.Abs(it.Momentum-0.5) < 1e-12; switched != (k > askedAt[1]) { // α* at l_E λ = 1/9
			t.Errorf("momentum %g at iteration %d, with the switch after %d", it.Momentum, it.K, askedAt[1]+1)
		}
	}
}

func TestLimitsReturnTheBestPoint(t *testing.T) {
	p := plant(4, 1, 1)
	p.Dual = p.dual
	expired, release := context.WithTimeout(t.Context(), 0)
	defer release()
	interrupted, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	for _, c := range []struct {
		ctx        context.Context
		status     host.Status
		iterations int
	}{{expired, host.Timeout, 1}, {interrupted, host.Interrupted, 12}, {t.Context(), host.MaxIter, 17}} {
		least := math.Inf(1)
		got, err := composite.Solve(c.ctx, p.Problem, composite.Options{
			Method: host.IFBS, Momentum: host.Constant(0.99), MaxIter: 17, // F oscillates
			Trace: func(it host.Iteration) {
				if least = min(least, it.Objective); it.K == 12 {
					interrupt()
				}
			},
		})
		if err != nil {
			t.Fatal(err)
		}
		objective := p.Smooth(nil, got.X) + floats.Norm(got.X, 1)
		if got.Status != c.status || got.Iterations != c.iterations || got.Objective != least ||
			math.Abs(objective-least) > 1e-12 || got.Gap < least-p.optimum || math.IsInf(got.Gap, 1) {
			t.Errorf("got %+v, want %s after %d at F = %v", got, c.status, c.iterations, least)
		}
	}
}

func TestRoundingStalls(t *testing.T) {
	p := plant(5, 1, 1)
	for name, options := range map[string]composite.Options{
		"a tolerance past rounding":  {Tol: 1e-30},
		"a step too short to move x": {Step: host.Constant(1e-40), Start: slices.Repeat([]float64{1}, p.Size)},
	} {
		if got := solve(t, p.Problem, options); got.Status != host.Stalled || got.Iterations > 5000 {
			t.Errorf("%s: got %+v, want a stall", name, got)
		}
	}
}
