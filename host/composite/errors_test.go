package composite_test

import (
	"errors"
	"math"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/composite"
	"github.com/ifbs-gpu/ifbs-gpu/host/prox"
)

func TestWarnings(t *testing.T) {
	p := plant(1, 1, 1)
	late := func(k int) float64 { return float64(k) / 10 }
	for want, options := range map[string]composite.Options{
		"fista needs step ≤ 1/L":      {Method: host.FISTA, Lipschitz: p.lipschitz, Step: host.Constant(1.1 / p.lipschitz)},
		"ista needs step < 2/L":       {Method: host.ISTA, Step: host.Constant(4 / p.lipschitz)},
		"fista-adre needs step ≤ 1/L": {Lipschitz: p.lipschitz / 1.5}, // the run itself shows that L is larger
		"0 ≤ momentum < 1,":           {Method: host.IFBS, Momentum: late},
		"momentum < 1/3":              {Method: host.SIPM, Momentum: late},
		"damping a > 2":               {Method: host.FISTACD, Damping: 1},
		"curvature ≤ L":               {Method: host.IFBSOpt, Lipschitz: p.lipschitz, Curvature: 2 * p.lipschitz},
	} {
		options.MaxIter = 11
		if got := solve(t, p.Problem, options).Warnings; len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got warnings %q, want %q", got, want)
		}
	}
	for _, options := range []composite.Options{
		{Method: host.FISTA, Step: host.Constant(1 / p.lipschitz), Tol: host.NoTol, MaxIter: 2000},
		{Method: host.IFBS, Momentum: late, MomentumCap: 0.9},
	} {
		if got := solve(t, p.Problem, options).Warnings; got != nil {
			t.Errorf("%s within its guarantee got warnings %q", options.Method, got)
		}
	}
}

func TestDivergence(t *testing.T) {
	p := plant(2, 1, 1)
	uphill := p.Problem
	uphill.Smooth = func(gradient, x []float64) float64 {
		value := p.Smooth(gradient, x)
		floats.Scale(-1, gradient)
		return value
	}
	concave := p.Problem
	concave.Smooth = func(gradient, x []float64) float64 { return -uphill.Smooth(gradient, x) }
	for _, c := range []struct {
		cause   string
		problem composite.Problem
		options composite.Options
	}{
		{"step < 2/L", p.Problem, composite.Options{Method: host.ISTA, Step: host.Constant(3 / p.lipschitz)}},
		{"step ≤ 1/L", p.Problem, composite.Options{Lipschitz: p.lipschitz / 10}},
		{"f = +Inf", p.Problem, composite.Options{Step: host.Constant(1e300)}},
		{"overflowed", p.Problem, composite.Options{Step: host.Constant(1e308)}},
		{"momentum < 1", p.Problem, composite.Options{Method: host.IFBS, Momentum: host.Constant(3), Tol: host.NoTol}},
		{"gradient is wrong", uphill, composite.Options{}},
		{"not convex", concave, composite.Options{}},
	} {
		c.options.MaxIter = 2000
		got, err := composite.Solve(t.Context(), c.problem, c.options)
		if got != nil || !errors.Is(err, host.ErrDiverged) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("got %+v and error %v, want divergence with %q", got, err, c.cause)
		}
	}
}

func TestBadInput(t *testing.T) {
	type (
		problem = composite.Problem
		options = composite.Options
	)
	base, nan := plant(3, 1, 1), math.NaN()
	always := func(value float64) func([]float64) float64 { return func([]float64) float64 { return value } }
	for want, spoil := range map[string]func(*problem, *options){
		"size must be":               func(p *problem, _ *options) { p.Size = 0 },
		"size must be from 1":        func(p *problem, _ *options) { p.Size = math.MaxInt },
		"smooth function is nil":     func(p *problem, _ *options) { p.Smooth = nil },
		"not finite at the start":    func(p *problem, _ *options) { p.Smooth = func(_, _ []float64) float64 { return nan } },
		"iteration 1: ℓ1 norm":       func(p *problem, _ *options) { p.Proximal = prox.L1(-1) },
		"12 entries, not 6":          func(p *problem, _ *options) { p.Proximal = prox.TV2D(1, 2, 3) },
		"dual value is NaN":          func(p *problem, _ *options) { p.Dual = always(nan) },
		"is no lower bound":          func(p *problem, _ *options) { p.Dual = always(1e9) },
		"start has 1 entries":        func(_ *problem, o *options) { o.Start = []float64{1} },
		"entry 0 of the start":       func(p *problem, o *options) { o.Start = slices.Repeat([]float64{nan}, p.Size) },
		"unknown method":             func(_ *problem, o *options) { o.Method = "newton" },
		"tolerance must be":          func(_ *problem, o *options) { o.Tol = nan },
		"or host.NoTol":              func(_ *problem, o *options) { o.Tol = -0.5 },
		"iteration limit":            func(_ *problem, o *options) { o.MaxIter = -1 },
		"Lipschitz constant must be": func(_ *problem, o *options) { o.Lipschitz = -1 },
		"ista-opt needs Curvature":   func(_ *problem, o *options) { o.Method = host.ISTAOpt },
		"Curvature or CurvatureAt":   func(_ *problem, o *options) { o.Method = host.FISTAAdOpt },
		"CurvatureAt, iteration":     func(_ *problem, o *options) { o.Method, o.CurvatureAt = host.FISTAAdOpt, always(nan) },
		"sets its own momentum":      func(_ *problem, o *options) { o.Momentum = host.Constant(0.5) },
		"momentum must be finite":    func(_ *problem, o *options) { o.Method, o.Momentum = host.IFBS, host.Constant(nan) },
		"not 0 (iteration 3)":        func(_ *problem, o *options) { o.Step = func(k int) float64 { return float64(3-k) / 1000 } },
		"epsilon must be":            func(p *problem, o *options) { p.Proximal, o.Epsilon = prox.TV2D(1, 3, 4), host.Constant(-1) },
		"finite and smooth": func(p *problem, _ *options) {
			p.Smooth = func(gradient, x []float64) float64 { return base.Smooth(gradient, x) / max(0, 1-floats.Norm(x, 1)) }
			p.Proximal = prox.Box([]float64{1}, nil)
		},
	} {
		p, o := base.Problem, options{}
		spoil(&p, &o)
		if _, err := composite.Solve(t.Context(), p, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
}

var errCallback = errors.New("a fault in a callback")

func faultyCallback() float64 { panic(errCallback) }

func TestAPanicKeepsItsValueAndStack(t *testing.T) {
	type (
		problem = composite.Problem
		options = composite.Options
	)
	ofPoint := func([]float64) float64 { return faultyCallback() }
	ofStep := func(int) float64 { return faultyCallback() }
	for name, spoil := range map[string]func(*problem, *options){
		"Smooth": func(p *problem, _ *options) { p.Smooth = func(_, _ []float64) float64 { return faultyCallback() } },
		"Proximal": func(p *problem, _ *options) {
			p.Proximal = prox.Func(func(_, _ []float64, _ float64) (float64, error) { return faultyCallback(), nil })
		},
		"Dual":        func(p *problem, _ *options) { p.Dual = ofPoint },
		"CurvatureAt": func(_ *problem, o *options) { o.Method, o.CurvatureAt = host.FISTAAdOpt, ofPoint },
		"Step":        func(_ *problem, o *options) { o.Step = ofStep },
		"Momentum":    func(_ *problem, o *options) { o.Method, o.Momentum = host.IFBS, ofStep },
		"Epsilon":     func(p *problem, o *options) { p.Proximal, o.Epsilon = prox.TV2D(1, 3, 4), ofStep },
		"Trace":       func(_ *problem, o *options) { o.Trace = func(host.Iteration) { faultyCallback() } },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				fault, _ := recover().(error)
				stack := string(debug.Stack())
				if !errors.Is(fault, errCallback) || !strings.Contains(stack, "faultyCallback") {
					t.Errorf("the caller recovered %v, with the stack\n%s", fault, stack)
				}
			}()
			p, o := plant(3, 1, 1).Problem, options{}
			spoil(&p, &o)
			solve(t, p, o)
		})
	}
}
