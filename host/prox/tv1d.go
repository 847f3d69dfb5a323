package prox

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// headroom bounds every number in TV1D, over ‖v‖₁: it adds a few sums of centred entries and
// thresholds, each at most 2‖v‖₁.
const headroom = 16

// TV1D is weight·Σ|xᵢ₊₁ − xᵢ|. Its proximal point is exact, and takes time linear in the length.
func TV1D(weight float64) Operator {
	return signature{"total variation", anySize, checkNonNegative("weight", weight)}.guard(
		func(dst, v []float64, step float64) (float64, error) {
			copy(dst, v)
			if len(v) < 2 || weight == 0 {
				return 0, nil
			}
			if notFinite(headroom * floats.Norm(v, 1)) {
				return 0, errOverflow
			}
			// The answer moves with the mean, and is constant once the threshold passes
			// every partial sum about it.
			mean := floats.Sum(v) / float64(len(v))
			floats.AddConst(-mean, dst)
			var partial, flattening float64
			for _, entry := range dst {
				partial += entry
				flattening = max(flattening, math.Abs(partial))
			}
			if step*weight < flattening {
				fuse(dst, step*weight)
			} else {
				clear(dst)
			}
			floats.AddConst(mean, dst)
			return weight * floats.Distance(dst[1:], dst[:len(dst)-1], 1), nil
		})
}

// line is the function slope·t + offset.
type line struct{ slope, offset float64 }

func (l line) reaches(level float64) float64 { return (level - l.offset) / l.slope }

// knot is where a piecewise linear function changes, and by how much from left to right.
type knot struct {
	at float64
	line
}

// fuse replaces v by the minimiser of ½‖x − v‖² + τΣ|xᵢ₊₁ − xᵢ|, by dynamic programming
// (Johnson 2013). The least cost of entries 0…i, given xᵢ = t, has the rising derivative
//
//	dᵢ(t) = t − vᵢ + clamp(dᵢ₋₁(t), −τ, τ),
//
// and the best xᵢ is xᵢ₊₁ clamped to where |dᵢ| ≤ τ. Each entry adds two knots to d, one
// at either end, and each knot is dropped at most once.
func fuse(v []float64, tau float64) {
	n := len(v)
	knots, first, end := make([]knot, 2*n), n, n
	lower, upper := make([]float64, n), make([]float64, n)
	// fromLeft drops the knots at which d is below level, and returns the piece that reaches it.
	fromLeft := func(piece line, level float64) line {
		for ; first < end && piece.reaches(level) > knots[first].at; first++ {
			piece = line{piece.slope + knots[first].slope, piece.offset + knots[first].offset}
		}
		return piece
	}
	var clipped float64 // what clamp(dᵢ₋₁) adds at either end
	for i, entry := range v[:n-1] {
		left, right := fromLeft(line{1, -entry - clipped}, -tau), line{1, -entry + clipped}
		for ; first < end && right.reaches(tau) < knots[end-1].at; end-- {
			right = line{right.slope - knots[end-1].slope, right.offset - knots[end-1].offset}
		}
		lower[i], upper[i] = left.reaches(-tau), right.reaches(tau)
		first, end, clipped = first-1, end+1, tau
		knots[first] = knot{lower[i], line{left.slope, left.offset + tau}}
		knots[end-1] = knot{upper[i], line{-right.slope, tau - right.offset}}
	}
	v[n-1] = fromLeft(line{1, -v[n-1] - clipped}, 0).reaches(0)
	for i := n - 2; i >= 0; i-- {
		v[i] = clamp(v[i+1], lower[i], upper[i])
	}
}
