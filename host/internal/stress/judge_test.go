package stress

import (
	"math"
	"slices"
)

const (
	// weakestDirection is the least share of a column's norm, unexplained by the others, that the
	// judge makes use of. The solver may take 1e-13 for exact dependence, and this keeps clear of it.
	weakestDirection = 1e-11
	// wideResolution is the least such share that a Gram matrix in double-double resolves.
	wideResolution = 1e-14
	// negligible is a share of F far below an ulp, and so not worth a step.
	negligible = 1e-18
)

// judge lowers F by an active-set Newton method. It returns only values of F at feasible
// points, which bound F* from above: a judge that does badly misses faults, but invents none.
type judge struct {
	*objective
	weakest  float64
	gram     [][]wide  // AᵀWA + diag(l2): the Hessian of squared loss, and the measure of dependence
	energies []float64 // the squared norms that dependence is measured against

	x    []wide
	f    wide      // F(x)
	sign []float64 // the side of 0 on which each active coefficient stays; 0 for the others
}

func newJudge(o *objective, weakest float64) *judge {
	j := &judge{objective: o, weakest: weakest}
	var all []int
	for k, c := range o.columns {
		all, j.energies = append(all, k), append(j.energies, c.energy+c.l2)
	}
	j.gram = j.hessian(all, o.w)
	return j
}

// lowest returns the least F that it finds from the feasible point start.
func (j *judge) lowest(start []wide) wide {
	// Separated rows lose only a factor e of their loss in a step, and a column may come and go.
	const mostSteps = 300
	j.x, j.f, j.sign = slices.Clone(start), j.value(start), make([]float64, len(start))
	tried, zero := make([]bool, len(start)), perfectFit*j.baseLoss()
	j.readSigns()
	for step := 0; step < mostSteps && j.f.hi > zero; step++ {
		gradient, curvature := j.derivatives()
		independent := factorize(j.gram, j.active(), j.energies, j.weakest)
		before := j.f
		moved := j.shiftAmongDependent(independent) || j.newtonStep(independent, gradient, curvature)
		j.readSigns()
		if j.f.below(before) {
			clear(tried)
		}
		if !moved && !j.admitViolator(gradient, tried) {
			break
		}
	}
	return j.f
}

func (j *judge) readSigns() {
	for k, v := range j.x {
		j.sign[k] = v.sign()
	}
}

// stopsAtZero reports whether 0 is a kink of the column's penalty, or its bound.
func (c column) stopsAtZero() bool { return c.l1 > 0 || c.positive }

func (j *judge) active() (columns []int) {
	for k, c := range j.columns {
		if !c.excluded && (j.sign[k] != 0 || !c.stopsAtZero()) {
			columns = append(columns, k)
		}
	}
	return columns
}

// derivatives returns the gradient of F under the present signs, and each row's curvature.
func (j *judge) derivatives() (gradient []wide, curvature []float64) {
	slope, curvature := make([]wide, len(j.b)), make([]float64, len(j.b))
	for i, z := range j.predictions(j.x) {
		_, slope[i], curvature[i] = j.rowLoss(i, z)
	}
	gradient = make([]wide, len(j.x))
	for k, c := range j.columns {
		gradient[k] = dot(c.entries, slope).plus(j.penaltySlope(k))
	}
	return gradient, curvature
}

func (j *judge) penaltySlope(k int) wide {
	return j.x[k].scaled(j.columns[k].l2).plus(widen(j.columns[k].l1 * j.sign[k]))
}

// hessian returns Aᵀ·diag(curvature)·A + diag(l2), filled in on the given columns.
func (j *judge) hessian(columns []int, curvature []float64) [][]wide {
	h, weighted := make([][]wide, len(j.columns)), make([]wide, len(curvature))
	for at, k := range columns {
		h[k] = make([]wide, len(j.columns))
		for i, a := range j.columns[k].entries {
			weighted[i] = a.scaled(curvature[i])
		}
		for _, other := range columns[:at+1] {
			h[k][other] = dot(weighted, j.columns[other].entries)
			h[other][k] = h[k][other]
		}
		h[k][k] = h[k][k].plus(widen(j.columns[k].l2))
	}
	return h
}

// admitViolator activates the zero coefficient that violates optimality most, if there is one.
func (j *judge) admitViolator(gradient []wide, tried []bool) bool {
	worst, largest := -1, 0.0
	for k, c := range j.columns {
		side := -gradient[k].sign()
		if c.excluded || tried[k] || j.sign[k] != 0 || !c.stopsAtZero() || c.positive && side < 0 {
			continue
		}
		if excess := gradient[k].scaled(-side).minus(widen(c.l1)).hi / math.Sqrt(j.gram[k][k].hi); excess > largest {
			worst, largest = k, excess
		}
	}
	if worst < 0 {
		return false
	}
	j.sign[worst], tried[worst] = -gradient[worst].sign(), true
	return true
}

// newtonStep moves the independent active columns, and reports whether it got anywhere.
func (j *judge) newtonStep(independent *factor, gradient []wide, curvature []float64) bool {
	// Where the curvature has all but vanished, a Newton step is too long by many orders.
	const shrink, mostTrials = 4, 40
	hessian := independent
	if j.logistic {
		h, diagonal := j.hessian(independent.kept, curvature), make([]float64, len(j.x))
		for _, k := range independent.kept {
			diagonal[k] = h[k][k].hi
		}
		hessian = factorize(h, independent.kept, diagonal, wideResolution)
	}
	direction := hessian.solve(gradient)
	decrement := dot(direction, gradient).hi
	direction = negated(direction)
	length, blocker := j.firstZero(direction)
	if blocker < 0 || length.hi > 1 {
		length, blocker = widen(1), -1
	}
	if blocker >= 0 && length.hi > 0 && length.hi*decrement <= ulp*j.f.hi {
		// F cannot show so small a gain, but the step clears the way for the next.
		j.x = j.along(direction, length, blocker)
		j.f = j.value(j.x)
		return true
	}
	for trial := 0; trial < mostTrials && length.hi*decrement > negligible*j.f.hi; trial++ {
		x := j.along(direction, length, blocker)
		if f := j.value(x); f.below(j.f) {
			j.x, j.f = x, f
			return true
		}
		length, blocker = length.scaled(1.0/shrink), -1
	}
	return false
}

// shiftAmongDependent trades a dependent column against those that explain it, which leaves
// the predictions as they are, until a coefficient is 0. It reports whether that lowered F.
func (j *judge) shiftAmongDependent(independent *factor) bool {
	// The gain must be the penalty's: one in the loss would come from a forbidden weak direction.
	const lossShare = 1e-2
	for _, k := range independent.dependent {
		direction := independent.solve(j.gram[k])
		direction[k] = widen(-1)
		var slope wide
		for c, d := range direction {
			slope = slope.plus(d.times(j.penaltySlope(c)))
		}
		if slope.hi > 0 {
			direction = negated(direction)
		}
		length, blocker := j.firstZero(direction)
		if blocker < 0 || slope.hi == 0 || !j.canReplace(independent, blocker, k) {
			continue
		}
		x := j.along(direction, length, blocker)
		saved, lossChange := j.penalty(j.x).minus(j.penalty(x)).hi, j.loss(x).minus(j.loss(j.x)).hi
		if math.Abs(lossChange) < lossShare*saved {
			j.x, j.f = x, j.value(x)
			return true
		}
	}
	return false
}

// canReplace reports whether the kept columns stay independent with one exchanged for another.
// If not, the one that leaves explains only the rounding in the one that enters.
func (j *judge) canReplace(independent *factor, leaving, entering int) bool {
	columns := slices.DeleteFunc(append(slices.Clone(independent.kept), entering), func(k int) bool { return k == leaving })
	return len(factorize(j.gram, columns, j.energies, j.weakest).dependent) == 0
}

// firstZero returns the length of the step at which a coefficient first stops at 0, and which: −1 if none does.
func (j *judge) firstZero(direction []wide) (length wide, blocker int) {
	blocker = -1
	for k, d := range direction {
		if !j.columns[k].stopsAtZero() || d.hi*j.sign[k] >= 0 {
			continue
		}
		if t := j.x[k].over(d).negated(); blocker < 0 || t.below(length) {
			length, blocker = t, k
		}
	}
	return length, blocker
}

// along returns the feasible point x + length·direction, with the blocker exactly 0.
func (j *judge) along(direction []wide, length wide, blocker int) []wide {
	x := make([]wide, len(j.x))
	for k, d := range direction {
		x[k] = j.x[k].plus(d.times(length))
		if k == blocker || j.columns[k].positive && x[k].hi < 0 {
			x[k] = wide{}
		}
	}
	return x
}

func negated(values []wide) []wide {
	opposite := make([]wide, len(values))
	for k, v := range values {
		opposite[k] = v.negated()
	}
	return opposite
}
