package stress

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ifbs-gpu/ifbs-gpu/fallback"
	"github.com/ifbs-gpu/ifbs-gpu/host"
)

// The kinds of fault.
const (
	understatedGap   = "understated gap"
	ranToLimit       = "ran to a limit"
	wrongObjective   = "wrong objective"
	invalidAnswer    = "invalid answer"
	falseConvergence = "false convergence"
	wrongError       = "wrong error"
)

type fault struct{ kind, detail string }

// outcome is what came of a trial. Its result is nil after an error.
type outcome struct {
	result *host.Result
	faults []fault
}

func (o *outcome) fail(kind, format string, values ...any) {
	o.faults = append(o.faults, fault{kind, fmt.Sprintf(format, values...)})
}

// solve turns a panic into an error, and a hang into a timeout, so that the seed gets named.
func solve(problem host.Problem, options host.Options) (result *host.Result, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			result, err = nil, fmt.Errorf("panic: %v", cause)
		}
	}()
	options.Timeout = time.Minute
	return host.Solve(context.Background(), fallback.New(1), problem, options)
}

func (t *trial) run() outcome {
	result, err := solve(t.problem, t.options)
	if err == nil {
		return t.check(result)
	}
	var o outcome
	if !t.explains(err) {
		o.fail(wrongError, "%v", err)
	}
	return o
}

// check holds a result against what the documents promise.
func (t *trial) check(r *host.Result) outcome {
	o := outcome{result: r}
	objective := newObjective(t.problem, r.Rho)
	x := objective.point(r.X, r.Intercept)
	f := objective.value(x).hi
	if feasible := objective.feasible(x); !(feasible && r.Gap >= 0 && r.Objective >= 0 && f < math.Inf(1)) {
		o.fail(invalidAnswer, "objective %g, gap %g, F of the coefficients %g, feasible: %t", r.Objective, r.Gap, f, feasible)
		return o
	}
	if r.Status == host.Timeout || r.Status == host.MaxIter && t.options.Method == host.Auto {
		o.fail(ranToLimit, "%s after %d iterations, at objective %.3g and gap %.3g", r.Status, r.Iterations, r.Objective, r.Gap)
	}

	zero, rounding := perfectFit*objective.baseLoss(), objective.roundingAt(x)
	allowance := zero + ulpsOfF*ulp*f + rounding.firstOrder + rounding.secondOrder
	if miss := math.Abs(r.Objective - f); miss > allowance+rounding.intercept {
		o.fail(wrongObjective, "objective %.17g is %.3g from F of the coefficients (allowance %.3g)", r.Objective, miss, allowance+rounding.intercept)
	}
	if r.Objective <= zero*(1+ulpsOfF*ulp) {
		return o
	}
	if r.Status == host.Converged && r.Criterion == host.DualityGap && r.Gap > t.options.Tol*r.Objective {
		o.fail(falseConvergence, "gap %.3g at objective %.3g", r.Gap, r.Objective)
	}
	// An objective above F of the coefficients was judged just now, and is not the gap's fault.
	if excess := min(r.Objective, f) - t.lowest(objective, r); excess > r.Gap+allowance {
		o.fail(understatedGap, "%s with gap %.3g, but objective %.6g is %.3g too high (allowance %.3g)", r.Status, r.Gap, r.Objective, excess, allowance)
	}
	return o
}

// lowest is the least F that the judge finds, from the result and from a more accurate solve.
func (t *trial) lowest(o *objective, r *host.Result) float64 {
	judge := newJudge(o, weakestDirection)
	// A gain that the rounding of the judge's own terms would undo comes from the last bits of dependent columns, which do not count.
	from := func(x []wide) float64 { return judge.lowest(x).hi + o.roundingAt(judge.x).firstOrder }
	lowest := from(o.point(r.X, r.Intercept))
	again := t.problem
	again.Strength = host.Rho(r.Rho)
	if second, err := solve(again, host.Options{Tol: 1e-13, MaxIter: 2000}); err == nil {
		if x := o.point(second.X, second.Intercept); o.feasible(x) {
			if f := from(x); f < lowest {
				lowest = f
			}
		}
	}
	return lowest
}

// explains reports whether the trial gives cause for the error.
func (t *trial) explains(err error) bool {
	o := newObjective(t.problem, 1)
	switch {
	case errors.Is(err, host.ErrSeparable):
		return o.logistic && t.separable()
	case strings.Contains(err.Error(), "needs two classes"):
		return o.logistic && !slices.Contains(o.b, -1)
	case strings.Contains(err.Error(), "outside float32's range"):
		const nearLimit = 1e35 // float32 ends at 3e38
		return t.options.Precision == 32 && slices.ContainsFunc(o.columns, func(c column) bool { return math.Sqrt(c.energy) > nearLimit })
	}
	return false
}

// separable reports whether the unpenalised columns put every row on the side of its class.
// A row on the wrong side would by itself have a loss of w·log 2.
func (t *trial) separable() bool {
	even := t.problem // the size of a weight has no bearing, and wide ones only hinder the judge
	even.Weights = slices.Clone(even.Weights)
	for i, w := range even.Weights {
		even.Weights[i] = math.Ceil(min(w, 1))
	}
	o := newObjective(even, 1)
	for j, c := range o.columns {
		o.columns[j].excluded = c.excluded || !t.noPenalty && c.l1+c.l2 > 0
		o.columns[j].l1, o.columns[j].l2 = 0, 0
	}
	// Here a weak direction speaks for the solver, so the judge uses all that it can resolve,
	// and measures dependence against the centred columns.
	for j, c := range o.columns {
		o.columns[j].energy = o.energy(c.entries)
	}
	if o.hasWeakDirection() { // the solver's margins are then the only evidence, either way
		return true
	}
	starts := [][]wide{make([]wide, len(o.columns))}
	// Any point will do as a witness, and a faint ridge on those columns leads to a good one.
	_, n := even.A.Dims()
	even.L2Ratio, even.PenaltyFactors = 1, slices.Repeat([]float64{1}, n)
	for j, c := range o.columns[:n] {
		if c.excluded {
			even.PenaltyFactors[j] = math.Inf(1)
		}
	}
	for _, rho := range []float64{1e-14, 1e-24} {
		even.Strength = host.Rho(rho)
		if ridge, err := solve(even, host.Options{}); err == nil {
			starts = append(starts, o.point(ridge.X, ridge.Intercept))
		}
	}
	return slices.ContainsFunc(starts, func(x []wide) bool { return newJudge(o, wideResolution).lowest(x).hi < math.Ln2 })
}

// hasWeakDirection reports whether the columns in use span a direction that is real, but too weak for the judge to follow far.
func (o *objective) hasWeakDirection() bool {
	const weak = 1e-7
	var used []int
	for j, c := range o.columns {
		if !c.excluded {
			used = append(used, j)
		}
	}
	j := newJudge(o, wideResolution)
	return len(factorize(j.gram, used, j.energies, weak).kept) < len(factorize(j.gram, used, j.energies, wideResolution).kept)
}
