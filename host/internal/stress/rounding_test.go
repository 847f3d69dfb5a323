package stress

import "math"

const (
	ulp = 0x1p-52
	// perfectFit is the share of the intercept-only loss below which F counts as 0 (docs/solver.md).
	perfectFit = 1e-24
	// ulpsOfF covers the sums of up to 60 positive terms in F, and the few roundings within each term.
	ulpsOfF = 16
	// ulpsOfSum covers a sum of up to 21 terms of either sign, in ulps of the sum of their sizes.
	ulpsOfSum = 2
)

// rounding says how far float64 arithmetic may move F at a point, through no fault of the solver.
type rounding struct {
	// Each prediction is off by some δ, which moves F by at most Σ|wℓ′|δ + ½Σwℓ″δ².
	firstOrder, secondOrder float64
	// The intercept is returned as c − meanᵀx, which is off by some δ. That is the same for
	// all rows, and so moves F by |Σwℓ′|δ + ½Σwℓ″δ².
	intercept float64
}

func (o *objective) roundingAt(x []wide) (r rounding) {
	var shift, totalSlope, totalCurvature float64
	if o.intercept {
		shift = ulp * math.Abs(x[len(x)-1].hi)
		for j, c := range o.columns {
			shift += ulpsOfSum * ulp * math.Abs(c.mean.hi*x[j].hi)
		}
	}
	for i, z := range o.predictions(x) {
		_, slope, curvature := o.rowLoss(i, z)
		delta := ulpsOfSum * ulp * o.sizeOfTerms(i, x)
		r.firstOrder += math.Abs(slope.hi) * delta
		r.secondOrder += curvature * delta * delta / 2
		totalSlope, totalCurvature = totalSlope+slope.hi, totalCurvature+curvature
	}
	r.intercept = math.Abs(totalSlope)*shift + totalCurvature*shift*shift/2
	return r
}

// sizeOfTerms is Σⱼ|aᵢⱼxⱼ|, for row i. With an intercept the columns are centred, and so is a
// numeric response: docs/objective.md promises that offsets cost no accuracy.
func (o *objective) sizeOfTerms(i int, x []wide) (size float64) {
	for j, c := range o.columns {
		term := c.entries[i].times(x[j])
		if o.intercept && !o.logistic && j == len(x)-1 {
			term = term.minus(widen(o.b[i]))
		}
		size += math.Abs(term.hi)
	}
	return size
}
