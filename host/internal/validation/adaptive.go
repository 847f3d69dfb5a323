package validation

import "math"

// The adaptive grid is fitted in stages, until the held-out error has settled: it has passed its minimum, or is flat.
// A few probes further down then look for a second dip, and the stages go on if one finds it.
// Distances along the grid are factors of ρ, so that they mean the same on any grid.
const (
	stageSpan = 2.2 // of a stage; it holds a window's worth of points on the default grid of a wide problem
	lookahead = 1.4 // beyond the minimum, before the error counts as having passed it
	probeSpan = 3.0 // between probes; a dip is wider

	flat     = 0.001 // a smaller relative fall over the lookahead is a plateau
	lower    = 0.002 // a probe that is this much below the minimum so far is worth reaching
	turnDown = 0.01  // as is one that is this much below the probe before it

	// Once the training error is this share of the held-out error, and still falls by this factor from
	// probe to probe, the model is fitting noise. Too little of the response is left in it for a second dip.
	overfitShare, overfitFall = 0.25, 2
)

// Adapt fits as much of a falling grid as the choice of a point needs, and reports whether all of that was finished.
// The points beyond the regular ones extend the grid, and are fitted only while the error still falls.
func (r *Run) Adapt(rhos []float64, regular int) bool {
	goal := 0 // the point that must be reached before the error can count as settled
	for {
		done := len(r.Whole)
		end := min(len(rhos), beyond(rhos, done, stageSpan))
		if done < regular {
			end = min(end, regular)
		}
		if !r.Extend(rhos[done:end]) {
			return false
		}
		if end == len(rhos) {
			return true
		}
		if end <= goal || !settled(NewCurve(r.Errors(), end), rhos) {
			continue
		}
		var ok bool
		goal, ok = r.findSecondDip(rhos[:regular])
		if !ok || goal == 0 {
			return ok
		}
	}
}

// beyond returns the first point that lies at least a factor below the given one, or the grid's length.
func beyond(rhos []float64, from int, factor float64) int {
	k := from + 1
	for k < len(rhos) && rhos[k]*factor > rhos[from] {
		k++
	}
	return k
}

// settled reports whether the error has not fallen, by more than a plateau does, over the last lookahead.
func settled(c Curve, rhos []float64) bool {
	last, earlier := len(c.Mean)-1, math.Inf(1)
	for k, mean := range c.Mean {
		if rhos[k] >= lookahead*rhos[last] {
			earlier = min(earlier, mean)
		}
	}
	return c.Mean[c.Least()] >= (1-flat)*earlier
}

// findSecondDip probes the rest of the grid. It returns the point that the stages should reach, or 0 if they can end.
func (r *Run) findSecondDip(rhos []float64) (goal int, ok bool) {
	at := len(r.Whole) - 1
	curve := NewCurve(r.Errors(), at+1)
	least, last := curve.Mean[curve.Least()], score{heldOut: curve.Mean[at]}
	for _, scores := range r.folds {
		last.training += scores[at].training / float64(len(r.folds))
	}
	for at < len(rhos)-1 {
		at = min(len(rhos)-1, beyond(rhos, at, probeSpan))
		probe, ok := r.probe(rhos[at])
		switch {
		case !ok:
			return 0, false
		case probe.heldOut < (1-lower)*least || probe.heldOut < (1-turnDown)*last.heldOut:
			return at, true
		case probe.training <= overfitShare*probe.heldOut && overfitFall*probe.training <= last.training:
			return 0, true
		}
		last = probe
	}
	return 0, true
}
