package conformance

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/layouts"
)

// problem draws a problem whose options follow the bits of variant.
func (b *bench) problem(rows, cols int, layout layouts.Layout, variant int) host.Problem {
	a := b.uneven(rows, cols)
	p := host.Problem{A: layout.Of(a), B: times(a, b.sparseNormals(cols)), Intercept: variant&1 != 0, Standardize: variant&2 != 0}
	for i := range p.B {
		p.B[i] += b.random.NormFloat64()
	}
	if variant&4 != 0 {
		p.Loss = host.Logistic
		for i, v := range p.B {
			p.B[i] = indicator(v > 0)
		}
	}
	if variant&8 != 0 {
		p.Weights, p.L2Ratio = b.mostlyPositive(rows), 0.3
	}
	if variant&16 != 0 {
		p.Positive, p.PenaltyFactors = true, slices.Repeat([]float64{1}, cols)
		p.PenaltyFactors[0], p.PenaltyFactors[1] = 0, math.Inf(1)
	}
	b.subject = fmt.Sprintf("%d × %d, %s, options %05b", rows, cols, layout.Name, variant)
	return p
}

// solve returns nil after a failure.
func (b *bench) solve(device backend.Device, p host.Problem, options host.Options) *host.Result {
	result, err := host.Solve(context.Background(), device, p, options)
	if err != nil {
		b.failf("on %s: %v", device.Name(), err)
	}
	return result
}

func (b *bench) solveTraced(device backend.Device, p host.Problem, options host.Options) (*host.Result, []host.Iteration) {
	var trace []host.Iteration
	options.Trace = func(step host.Iteration) { trace = append(trace, step) }
	result := b.solve(device, p, options)
	return result, trace
}

// checkIterates runs the schemes on both devices for a fixed number of steps.
func checkIterates(b *bench) {
	wide := slices.DeleteFunc(layouts.All(), func(l layouts.Layout) bool { return l.Bits == 32 })
	for k, shape := range shapes {
		b.compareIterates(b.problem(shape[0], shape[1], wide[k%len(wide)], 0), host.FISTAAdRe)
	}
	for k, method := range host.Schemes() {
		b.compareIterates(b.problem(61, 37, wide[k%len(wide)], 7*k%32), method)
	}
}

func (b *bench) compareIterates(p host.Problem, method host.Method) {
	b.subject += ", " + string(method)
	options := host.Options{Method: method, Tol: host.NoTol, MaxIter: 45}
	got, steps := b.solveTraced(b.device, p, options)
	want, wantSteps := b.solveTraced(b.reference, p, options)
	again, _ := b.solveTraced(b.device, p, options)
	if b.err != nil {
		return
	}
	b.expect("x, run again", again.X, got.X, 0)
	if len(steps) != options.MaxIter {
		b.failf("%d iterations were traced, want %d", len(steps), options.MaxIter)
	}
	for k, step := range wantSteps {
		b.expect(fmt.Sprintf("objective and move %d", k+1), []float64{steps[k].Objective, steps[k].Move}, []float64{step.Objective, step.Move}, 1e-10)
		if step.Move < 1e-7*wantSteps[0].Move || step.Move == 0 {
			return // rounding decides the restart test from here on
		}
		if steps[k].Restart != step.Restart {
			b.failf("the devices disagree on a restart at iteration %d", k+1)
		}
	}
	b.expect("x", got.X, want.X, 1e-10)
}

// checkModels solves every combination of options to the end. These solves take
// float32 Gram matrices, and those of checkPath float64 ones.
func checkModels(b *bench) {
	all, options := layouts.All(), host.Options{Tol: 1e-10}
	for variant := range 32 {
		layout := all[variant%len(all)]
		p := b.problem(40+3*variant, 90-2*variant, layout, variant)
		watch := &gramWatch{Device: b.device}
		got, want := b.solve(watch, p, options), b.solve(b.reference, p, options)
		if b.err != nil {
			return
		}
		b.compareFits(got.Run, got.Fit, want.Fit)
		if watch.roughCalls == 0 {
			b.failf("the solve took no float32 Gram matrix, so that went unchecked")
		}
	}
}

func (b *bench) compareFits(run host.Run, got, want host.Fit) {
	if got.Status != host.Converged || run.Refined {
		b.failf("the status is %s, and the host had to finish the solve: %t", got.Status, run.Refined)
	}
	b.expect("ρ and the objective", []float64{got.Rho, got.Objective}, []float64{want.Rho, want.Objective}, 1e-9)
}

func checkPath(b *bench) {
	for k, layout := range layouts.All() {
		p, grid, options := b.problem(50, 120, layout, 5*k%8), host.Grid{Count: 20, MinRatio: 0.05}, host.Options{Tol: 1e-10}
		got, err := host.Path(context.Background(), b.device, p, grid, options)
		want, wantErr := host.Path(context.Background(), b.reference, p, grid, options)
		if err != nil || wantErr != nil {
			b.failf("%v; on the reference: %v", err, wantErr)
			return
		}
		for i, fit := range want.Fits {
			b.compareFits(got.Run, got.Fits[i], fit)
		}
	}
}
