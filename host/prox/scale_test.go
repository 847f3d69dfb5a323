package prox_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host/prox"
)

func scaled(scale float64, v []float64) []float64 {
	return floats.ScaleTo(make([]float64, len(v)), scale, v)
}

// scalable returns every operator on 12 entries. The sets grow with scale, and the norms with weight.
func scalable(scale, weight float64) map[string]prox.Operator {
	return map[string]prox.Operator{
		"L1":      prox.L1(weight),
		"GroupL2": prox.GroupL2([]prox.Group{{Weight: weight, Members: []int{0, 1, 2, 3, 4, 5, 6, 7}}, {Weight: weight, Members: []int{9}}}),
		"Nuclear": prox.Nuclear(weight, 3, 4),
		"TV1D":    prox.TV1D(weight),
		"TV2D":    prox.TV2D(weight, 3, 4),
		"TV2D's solver": prox.Func(func(dst, v []float64, step float64) (float64, error) {
			value, _, err := prox.TV2D(weight, 3, 4).NewSolver()(context.Background(), dst, v, step, 0)
			return value, err
		}),
		"Box":     prox.Box([]float64{-scale / 2}, []float64{scale / 3}),
		"Ball":    prox.Ball(slices.Repeat([]float64{-scale / 2}, 12), scale),
		"Simplex": prox.Simplex(scale),
	}
}

// Scaling v, the sets and step·weight by s scales x by s, and g(x) by s times the change in the weight.
func TestScaleEquivariance(t *testing.T) {
	const baseStep, nearOverflow = 0.2, 1e306
	for seed := range uint64(10) {
		r := rand.New(rand.NewPCG(seed, 11))
		v := make([]float64, 12)
		for i := range v {
			v[i] = 2*r.Float64() - 1
		}
		for name, operator := range scalable(1, 1) {
			want := make([]float64, len(v))
			wantValue, err := operator.Prox(want, v, baseStep)
			if err != nil {
				t.Fatal(err)
			}
			for _, scale := range []float64{1e-307, 1e-250, 1e-170, 1e155, 1e250, 1e305, 3e307, 1.7e308} {
				for _, weight := range []float64{1, scale, math.Sqrt(scale), min(1e-3/scale, 1e-3)} {
					step := baseStep * scale / weight
					if math.IsInf(step, 1) {
						continue
					}
					got := make([]float64, len(v))
					value, err := scalable(scale, weight)[name].Prox(got, scaled(scale, v), step)
					if err != nil && scale > nearOverflow && strings.Contains(err.Error(), "too large") {
						continue
					}
					miss := floats.Distance(scaled(1/scale, got), want, 2)
					valueAtScale := wantValue * weight * scale
					valueIsRight := value == valueAtScale || math.Abs(value-valueAtScale) <= 1e-9*valueAtScale+1e-320
					if err != nil || !(miss <= 1e-9) || !valueIsRight {
						t.Errorf("%s, seed %d, scale %g, weight %g: x is off by %g, g is %g (want %g), error %v",
							name, seed, scale, weight, miss, value, valueAtScale, err)
					}
				}
			}
		}
	}
}

// Here step·weight is far from the size of v, or itself outside the range of float64.
func TestTV2DAtExtremeThresholds(t *testing.T) {
	v, mean := []float64{1, 2, 4, 9}, []float64{4, 4, 4, 4}
	for _, c := range []struct {
		weight, step float64
		want         []float64
	}{{0, 1, v}, {1e-200, 1, v}, {1e-200, 1e-200, v}, {30, 1, mean}, {1e200, 1, mean}, {1e200, 1e200, mean}} {
		got := make([]float64, len(v))
		_, err := prox.TV2D(c.weight, 2, 2).Prox(got, v, c.step)
		if err != nil || !floats.EqualApprox(got, c.want, 1e-14) {
			t.Errorf("weight %g, step %g: got %v and error %v, want %v", c.weight, c.step, got, err, c.want)
		}
	}
}
