package prox

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/scheme"
)

const (
	innerLimit    = 100_000 // iterations in one call of a solver
	innerCheck    = 4       // iterations between evaluations of its gap
	standaloneTol = 1e-6    // of Prox: the gap over g(v)
	rounding      = 0x1p-50 // of a gap, over weight·‖v‖₁

	// leastTau caps the dual step 1/(8τ), so that the squares of arrows stay finite. A smaller τ
	// moves no pixel by more than the rounding of the largest.
	leastTau = 0x1p-400
	// widestExponent keeps a unit and its reciprocal normal numbers.
	widestExponent = 1022
)

// TV2D is the isotropic total variation of a rows × cols image, stored row by row:
//
//	weight·Σ √((xᵢ₊₁,ⱼ − xᵢⱼ)² + (xᵢ,ⱼ₊₁ − xᵢⱼ)²),
//
// where a difference across the border is 0. Its solver runs restarted FISTA on the dual, for at
// most 100 000 iterations a call. Prox runs a new solver to a gap of 1e-6·g(v), or fails.
func TV2D(weight float64, rows, cols int) Inexact {
	return variation{matrixSignature("total variation", weight, rows, cols), weight, rows, cols}
}

type variation struct {
	signature
	weight     float64
	rows, cols int
}

// Prox implements Operator.
func (t variation) Prox(dst, v []float64, step float64) (float64, error) {
	return t.guard(func(dst, v []float64, step float64) (float64, error) {
		d := &denoiser{variation: t}
		d.load(v, step)
		atV, _ := d.measure(dst)
		goal := max(standaloneTol*atV, d.floor)
		value, gap := d.run(context.Background(), dst, goal)
		if gap > goal {
			return 0, fmt.Errorf("the gap is still %.3g·g(v) after %d iterations, and %.3g·g(v) was sought", gap/atV, innerLimit, goal/atV)
		}
		return d.inUnitsOfG(value), nil
	})(dst, v, step)
}

// NewSolver implements Inexact.
func (t variation) NewSolver() Solver {
	d := &denoiser{variation: t}
	return func(ctx context.Context, dst, v []float64, step, epsilon float64) (value, gap float64, err error) {
		if err := t.check(dst, v, step); err != nil {
			return 0, 0, err
		}
		if ctx == nil || epsilon < 0 || math.IsNaN(epsilon) {
			return 0, 0, fmt.Errorf("%s: the solver needs a context and an epsilon of at least 0, not %g", t.name, epsilon)
		}
		value, gap = d.solve(ctx, dst, v, step, epsilon)
		return value, gap, nil
	}
}

// arrow is a pixel's pair of differences, or of dual variables.
type arrow struct{ down, right float64 }

// denoiser minimises ½‖v − τDᵀp‖² over fields p of arrows no longer than 1, where D takes the
// differences and τ = step·weight. Every such p gives the point x = v − τDᵀp, at which
// (v − x)/step is a subgradient to within the gap weight·Σ(‖Dx‖ − p·Dx).
//
// So that no scale overflows or underflows, it keeps v and τ in units of 2^exponent, near the
// largest |vᵢ|, and values and gaps in units of weight·2^exponent.
type denoiser struct {
	variation
	exponent int
	v        []float64
	tau      float64
	floor    float64 // the least gap that rounding leaves meaningful
	p, ahead []arrow // the dual iterate and its extrapolation
	before   []arrow // the iterate before p
}

func (d *denoiser) load(v []float64, step float64) {
	if d.p == nil {
		d.p, d.ahead, d.before = make([]arrow, d.size), make([]arrow, d.size), make([]arrow, d.size)
	}
	_, d.exponent = math.Frexp(floats.Norm(v, math.Inf(1)))
	d.exponent = min(max(d.exponent, -widestExponent), widestExponent)
	d.v = append(d.v[:0], v...)
	floats.Scale(math.Ldexp(1, -d.exponent), d.v)
	// Past a τ that flattens the image the answer stays the same, and τ must be finite.
	d.tau = min(scaledProduct(step, d.weight, -d.exponent), d.flatteningTau())
	d.floor = rounding * floats.Norm(d.v, 1)
}

// flatteningTau is a τ at which x is constant. A path through all pixels levels them with flows of
// at most ‖v − mean‖₁/2 ≤ ‖v‖₁, and an arrow holds two flows.
func (d *denoiser) flatteningTau() float64 { return math.Sqrt2 * floats.Norm(d.v, 1) }

// scaledProduct is a·b·2^exponent, with no overflow or underflow on the way.
func scaledProduct(a, b float64, exponent int) float64 {
	fractionA, exponentA := math.Frexp(a)
	fractionB, exponentB := math.Frexp(b)
	return math.Ldexp(fractionA*fractionB, exponentA+exponentB+exponent)
}

func (d *denoiser) inUnitsOfG(value float64) float64 {
	return scaledProduct(d.weight, value, d.exponent)
}

// solve is a call of a Solver whose arguments have been checked.
func (d *denoiser) solve(ctx context.Context, x, v []float64, step, epsilon float64) (value, gap float64) {
	d.load(v, step)
	goal := d.floor
	if d.weight > 0 {
		fraction, exponent := math.Frexp(d.weight)
		goal = max(goal, scaledProduct(epsilon, 1/fraction, -exponent-d.exponent))
	}
	value, gap = d.run(ctx, x, goal)
	return d.inUnitsOfG(value), d.inUnitsOfG(gap)
}

// run iterates until the gap is at most goal, and leaves the point in x, in the caller's units.
func (d *denoiser) run(ctx context.Context, x []float64, goal float64) (value, gap float64) {
	defer floats.Scale(math.Ldexp(1, d.exponent), x)
	switch {
	case d.weight == 0:
		copy(x, d.v)
		return 0, 0
	case d.tau >= d.flatteningTau():
		clear(x)
		floats.AddConst(floats.Sum(d.v)/float64(d.size), x)
		return 0, 0
	}
	const normSquared = 8 // bounds ‖D‖²
	rule := scheme.NewRule(scheme.Parameters{Name: scheme.FISTAAdRe, Lipschitz: normSquared * max(d.tau, leastTau)})
	for k := 0; ; k += innerCheck {
		value, gap = d.measure(x)
		if gap <= goal || k >= innerLimit || ctx.Err() != nil {
			return value, gap
		}
		for range innerCheck {
			rule.Advance(d.ascend(x, rule.Alpha(), rule.Lambda()) > 0)
		}
	}
}

// ascend takes one inertial projected step, with x as scratch, and returns the restart test's product.
func (d *denoiser) ascend(x []float64, momentum, step float64) (test float64) {
	for i, p := range d.p {
		d.ahead[i] = arrow{p.down + momentum*(p.down-d.before[i].down), p.right + momentum*(p.right-d.before[i].right)}
	}
	d.primal(x, d.ahead)
	d.p, d.before = d.before, d.p
	for top := 0; top < d.size; top += d.cols {
		for i := top; i < top+d.cols; i++ {
			y, slope := d.ahead[i], d.differences(x, top, i)
			p := arrow{y.down + step*slope.down, y.right + step*slope.right}
			if square := p.down*p.down + p.right*p.right; square > 1 {
				shorten := 1 / math.Sqrt(square)
				p = arrow{p.down * shorten, p.right * shorten}
			}
			d.p[i] = p
			test += (y.down-p.down)*(p.down-d.before[i].down) + (y.right-p.right)*(p.right-d.before[i].right)
		}
	}
	return test
}

// measure sets x from p, and returns g(x) and the gap.
func (d *denoiser) measure(x []float64) (value, gap float64) {
	d.primal(x, d.p)
	for top := 0; top < d.size; top += d.cols {
		for i := top; i < top+d.cols; i++ {
			slope := d.differences(x, top, i)
			length := math.Hypot(slope.down, slope.right)
			value += length
			gap += length - slope.down*d.p[i].down - slope.right*d.p[i].right
		}
	}
	return value, max(gap, 0)
}

// primal sets x = v − τDᵀp. Arrows across the border are 0, so no row leaks into the next.
func (d *denoiser) primal(x []float64, p []arrow) {
	var fromLeft float64
	for i, here := range p {
		outflow := here.down + here.right - fromLeft
		if i >= d.cols {
			outflow -= p[i-d.cols].down
		}
		x[i], fromLeft = d.v[i]+d.tau*outflow, here.right
	}
}

// differences returns Dx at pixel i of the row that starts at top.
func (d *denoiser) differences(x []float64, top, i int) (slope arrow) {
	if i+d.cols < len(x) {
		slope.down = x[i+d.cols] - x[i]
	}
	if i+1 < top+d.cols {
		slope.right = x[i+1] - x[i]
	}
	return slope
}
