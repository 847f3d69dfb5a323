package coordinate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/work"
)

const (
	// A sweep is not symmetric, so FISTA's momentum would make it diverge. It is capped, and the cap decays
	// with each restart, so that plain coordinate descent remains at worst. On text 0.7 took half the sweeps of 0.5 or 0.85.
	momentumCap, capDecay = 0.7, 0.95
	// A sweep that moves this many times the least so far, in squared length, shows that.
	unstable = 2
	// A column at 0 is swept while its gradient is above this share of its threshold.
	nearShare = 0.97
	// The gap is measured once the sweeps' movement says that it has fallen to the goal, or by this factor.
	measureEvery = 30
	// A run ends after so many measures without a gain.
	patience = 8
)

// variable is a packed column's share of a minimisation.
type variable struct {
	column          column
	along, diagonal float64
	x, previous     float64
	origin          float64 // x₀
	slope           float64 // the centred model's gradient at x₀
	low, high       float64 // the penalty's subgradients at 0
	curvature       float64 // the penalty's
	inverse         float64 // 1/(Hⱼⱼ + curvature)
}

// state is a minimisation's. The predictions move by u, less its component along √D.
type state struct {
	variables   []variable
	active      []int32 // the columns that are swept
	u, previous []float64
	along       float64
	lastAlong   float64
	low, high   []float64
	work        float64
	sweepWork   float64
}

// Minimize is quadratic.Solver.Minimize, on the packed columns. The sweeps start from the goal's guess, if it has one.
func (c *Columns) Minimize(q *quadratic.Problem, p *quadratic.Point, rho float64, goal quadratic.Goal, stop func(work float64) bool) quadratic.Outcome {
	s := &c.state
	objective, gap := q.Measure(p, rho)
	enough := goal.Reduction * gap
	origin := c.begin(q, p, goal.Guess, rho)
	iterations, idle, bestObjective, bestGap := 0, 0, objective, gap
	age, most, least := 0, momentumCap, math.Inf(1)
	for {
		target := max(enough, goal.Tight*objective)
		if s.work >= goal.Effort {
			target = max(target, goal.Loose*objective)
		}
		if !(gap > target) || iterations >= goal.MaxIter || idle == patience || stop(0) {
			return quadratic.Outcome{Iterations: iterations, Work: s.work, Gap: gap / max(objective, math.SmallestNonzeroFloat64)}
		}
		// The gap falls about as the root of a sweep's movement does.
		fall := max(target/gap, 1.0/measureEvery)
		for first, sweeps := 0.0, 0; iterations < goal.MaxIter && sweeps < work.UsualIterations && !stop(s.sweepWork); sweeps++ {
			momentum := min(most, float64(age)/float64(age+1))
			movement := c.sweep(momentum)
			iterations++
			age++
			least = min(least, movement)
			restart := movement > unstable*least
			if restart {
				age, most, least = 0, most*capDecay, movement
			}
			if goal.Trace != nil {
				c.store(p, origin)
				goal.Trace(quadratic.Step{Momentum: momentum, Length: 1, Move: math.Sqrt(movement), Nonzeros: vector.Nonzeros(p.X), Restart: restart})
			}
			first = max(first, movement)
			if !(movement > first*fall*fall) {
				break
			}
		}
		c.store(p, origin)
		c.differentiate(p, origin)
		least = math.Inf(1) // columns may have joined
		objective, gap = q.Measure(p, rho)
		idle++
		if objective > bestObjective*(1+1e-13) {
			age, most = 0, most*capDecay
		}
		if gap < 0.9*bestGap || objective < bestObjective*(1-1e-13) {
			idle, bestObjective, bestGap = 0, min(bestObjective, objective), min(bestGap, gap)
		}
	}
}

// origin is what is kept of the point at which the model is taken.
type origin struct {
	loss      float64 // with the intercept at its minimum
	intercept float64 // that minimum
}

func (c *Columns) begin(q *quadratic.Problem, p *quadratic.Point, guess []float64, rho float64) origin {
	s, piecewise := &c.state, q.Penalty.(penalty.Piecewise)
	s.low, s.high = vector.Resized(s.low, len(p.X)), vector.Resized(s.high, len(p.X))
	piecewise.Subgradients(s.low, s.high, rho)
	s.variables, s.u, s.previous = vector.Resized(s.variables, len(c.order)), vector.Resized(s.u, len(c.rowOf)), vector.Resized(s.previous, len(c.rowOf))
	clear(s.u)
	s.along, s.work, s.active, s.sweepWork = 0, 0, s.active[:0], 0
	at, interceptSlope, curvatures := origin{loss: p.Loss.Value}, 0.0, piecewise.Curvatures()
	if c.intercept {
		interceptSlope = p.G[0]
		at = origin{p.Loss.Value - interceptSlope*interceptSlope/(2*c.curvature), p.X[0] - interceptSlope/c.curvature}
	}
	for j, k := range c.order {
		v := &s.variables[j]
		*v = variable{column: c.column(j), along: c.along[j], diagonal: c.diagonal[j], x: p.X[k], origin: p.X[k], slope: p.G[k] - c.drifts[j]*interceptSlope, low: s.low[k], high: s.high[k], curvature: rho * curvatures[k]}
		v.inverse = 1 / (c.diagonal[j] + v.curvature)
		if guess != nil && guess[k] != v.x {
			v.x = guess[k]
			c.column(j).addTo(s.u, v.x-v.origin)
			s.along += c.along[j] * (v.x - v.origin)
		}
		v.previous = v.x
		c.activateIfNear(j, v.slope)
	}
	copy(s.previous, s.u)
	s.lastAlong = s.along
	return at
}

func (c *Columns) activateIfNear(j int, gradient float64) {
	s, v := &c.state, &c.state.variables[j]
	if v.x != 0 || v.previous != 0 || -gradient >= nearShare*v.high || -gradient <= nearShare*v.low {
		s.active = append(s.active, int32(j))
		s.sweepWork += work.SweepEntry*float64(c.starts[j+1]-c.starts[j]) + work.Coefficient
	}
}

// sweep extrapolates, and then minimises over each active column in turn. It returns the squared length of the way from the extrapolated point.
func (c *Columns) sweep(momentum float64) (movement float64) {
	s := &c.state
	u, previous := s.u, s.previous[:len(s.u)]
	for i, now := range u {
		u[i], previous[i] = now+momentum*(now-previous[i]), now
	}
	along := s.along + momentum*(s.along-s.lastAlong)
	for _, j := range s.active {
		v := &s.variables[j]
		y := v.x + momentum*(v.x-v.previous)
		target := v.diagonal*y - (v.slope + v.column.dot(u) - v.along*along)
		x := (vector.PositivePart(target-v.high) - vector.PositivePart(v.low-target)) * v.inverse
		v.x, v.previous = x, v.x
		if step := x - y; step != 0 {
			v.column.addTo(u, step)
			along += step * v.along
			movement += v.diagonal * step * step
		}
	}
	s.along, s.lastAlong = along, s.along
	s.work += s.sweepWork
	return movement
}

// store sets p.X.
func (c *Columns) store(p *quadratic.Point, at origin) {
	intercept := at.intercept
	for j, k := range c.order {
		v := &c.state.variables[j]
		p.X[k] = v.x
		intercept -= c.drifts[j] * (v.x - v.origin)
	}
	if c.intercept {
		p.X[0] = intercept
	}
}

// differentiate sets p's gradient and loss, and chooses the active columns anew.
func (c *Columns) differentiate(p *quadratic.Point, at origin) {
	s := &c.state
	s.active, s.sweepWork = s.active[:0], 0
	p.Loss.Value = at.loss + (floats.Dot(s.u, s.u)-s.along*s.along)/2
	for j, k := range c.order {
		v := &s.variables[j]
		p.G[k] = v.slope + v.column.dot(s.u) - v.along*s.along
		p.Loss.Value += v.slope * (v.x - v.origin)
		c.activateIfNear(j, p.G[k])
	}
	if c.intercept {
		p.G[0] = 0
	}
	s.work += work.SweepEntry * float64(c.Entries()) / 2
}
