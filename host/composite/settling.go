package composite

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// confirmingFall is the fall of the residual over which the movement of x is measured. Under
// linear convergence the distance that is left is then about the movement over this factor.
const confirmingFall = 10

// settling confirms that a small Residual means a solution. By itself it need not: a stiff
// direction sets the first residual, and a flat one that is still unsolved adds little to any.
type settling struct {
	tol       float64
	startNorm float64 // ‖x⁰‖

	mark         []float64 // x when the present measurement began; nil before the first
	markResidual float64
}

// confirms reports whether the run may end at x. It is asked only at steps whose Residual meets the tolerance.
func (s *settling) confirms(taken outcome, x []float64) bool {
	norm := floats.Norm(x, 2)
	if taken.residual <= blur*(norm/taken.Step+taken.slope) {
		return true // the step is rounding, and more of them would show nothing
	}
	if norm <= s.tol*math.Sqrt(s.tol)*s.startNorm {
		return true // x* = 0, where the tests below, relative to ‖x‖, never hold
	}
	atRest := s.cameToRest(taken, x, norm)

	// By convexity F − F* ≤ residual·‖x − x*‖, whatever the curvature; ‖x‖ stands for the distance.
	nearLeast := taken.residual*norm <= s.tol*taken.magnitude
	// Where F* = 0 that never holds. It is then enough that an error of Tol·‖x‖ can explain all of F.
	allowed := s.tol * norm
	nearZero := taken.magnitude <= allowed/taken.Step*allowed
	return atRest && (nearLeast || nearZero)
}

// cameToRest reports whether x has stayed near the mark while the residual fell by confirmingFall.
// If x has left the mark, the measurement begins again.
func (s *settling) cameToRest(taken outcome, x []float64, norm float64) bool {
	reach := math.Sqrt(s.tol) * norm // F is quadratic near x*, so Tol in F is √Tol in x
	if s.mark == nil || distance(x, s.mark) > reach {
		s.mark, s.markResidual = append(s.mark[:0], x...), taken.residual
		return false
	}
	return taken.residual <= s.markResidual/confirmingFall
}
