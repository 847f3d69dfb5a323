package prox

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func noise(r *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = r.NormFloat64()
	}
	return v
}

// differenceMatrix is D: rows 2i and 2i + 1 are the differences at pixel i.
func differenceMatrix(rows, cols int) *mat.Dense {
	d := mat.NewDense(2*rows*cols, rows*cols, nil)
	for i := range rows * cols {
		for axis, neighbour := range []int{i + cols, i + 1} {
			if axis == 0 && i/cols < rows-1 || axis == 1 && i%cols < cols-1 {
				d.Set(2*i+axis, i, -1)
				d.Set(2*i+axis, neighbour, 1)
			}
		}
	}
	return d
}

// The field p proves the gap: if u = weight·Dᵀp with no arrow longer than 1, then g ≥ uᵀ· everywhere,
// so u is a subgradient at x to within g(x) − uᵀx.
func TestTV2DGapIsProved(t *testing.T) {
	for seed := range uint64(100) {
		r := rand.New(rand.NewPCG(seed, 2))
		rows, cols, weight := 1+r.IntN(7), 1+r.IntN(7), math.Exp(r.NormFloat64())
		solver, d := &denoiser{variation: TV2D(weight, rows, cols).(variation)}, differenceMatrix(rows, cols)
		for _, epsilon := range []float64{1, 1e-3, 1e-7} { // each from the last one's field
			v, x, step := noise(r, rows*cols), make([]float64, rows*cols), 0.3*math.Exp(r.NormFloat64())
			value, gap := solver.solve(t.Context(), x, v, step, epsilon)
			if solver.tau >= solver.flatteningTau() {
				continue // x is the mean, and no field is computed
			}

			var slopes, u mat.VecDense
			slopes.MulVec(d, mat.NewVecDense(len(x), x))
			var field []float64
			var want, longest float64
			for i, p := range solver.p {
				field = append(field, weight*p.down, weight*p.right)
				longest = max(longest, math.Hypot(p.down, p.right))
				want += weight * math.Hypot(slopes.AtVec(2*i), slopes.AtVec(2*i+1))
			}
			u.MulVec(d.T(), mat.NewVecDense(len(field), field))
			wantGap := want - floats.Dot(u.RawVector().Data, x)
			floats.AddScaled(x, step, u.RawVector().Data)
			if !(gap <= epsilon) || longest > 1+1e-14 || !floats.EqualApprox(x, v, 1e-12) ||
				!floats.EqualApprox([]float64{value, gap}, []float64{want, wantGap}, 1e-11) {
				t.Fatalf("seed %d, ε = %g: value %g (want %g), gap %g (want %g), longest arrow %g",
					seed, epsilon, value, want, gap, wantGap, longest)
			}
		}
	}
}

func TestTV2DOfOneLineIsTV1D(t *testing.T) {
	for seed := range uint64(50) {
		r := rand.New(rand.NewPCG(seed, 3))
		n, weight, step := 1+r.IntN(60), r.Float64(), 3*r.Float64()
		v, want := noise(r, n), make([]float64, n)
		if _, err := TV1D(weight).Prox(want, v, step); err != nil {
			t.Fatal(err)
		}
		for _, g := range []Inexact{TV2D(weight, 1, n), TV2D(weight, n, 1)} {
			got := slices.Clone(v)
			_, gap, err := g.NewSolver()(t.Context(), got, got, step, 1e-4)
			// The subproblem is strongly convex, so the gap bounds the distance.
			if miss := floats.Distance(got, want, 2); err != nil || !(miss <= math.Sqrt(2*step*gap)+1e-7) {
				t.Fatalf("seed %d: the solver is off by %g with gap %g and error %v", seed, miss, gap, err)
			}
			gap = standaloneTol * weight * floats.Distance(v[1:], v[:n-1], 1)
			if _, err := g.Prox(got, v, step); err != nil || !(floats.Distance(got, want, 2) <= math.Sqrt(2*step*gap)) {
				t.Fatalf("seed %d: Prox gives %v and error %v, want %v", seed, got, err, want)
			}
		}
	}
}

func TestTV2DKeepsItsStateAndHeedsTheContext(t *testing.T) {
	g, v := TV2D(0.5, 12, 9), noise(rand.New(rand.NewPCG(4, 4)), 12*9)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	solve, x := g.NewSolver(), make([]float64, len(v))
	for k, call := range []struct {
		solve  Solver
		ctx    context.Context
		closed bool
	}{{solve, ended, false}, {solve, t.Context(), true}, {solve, ended, true}, {g.NewSolver(), ended, false}} {
		if _, gap, err := call.solve(call.ctx, x, v, 1, 1e-6); err != nil || (gap <= 1e-6) != call.closed {
			t.Errorf("call %d: gap %g, error %v", k, gap, err)
		}
	}
	for _, epsilon := range []float64{-1, math.NaN()} {
		if _, _, err := solve(t.Context(), x, v, 1, epsilon); err == nil {
			t.Errorf("ε = %g was accepted", epsilon)
		}
	}
	if _, _, err := solve(t.Context(), x[1:], v[1:], 1, 1); err == nil {
		t.Error("a short point was accepted")
	}
}
