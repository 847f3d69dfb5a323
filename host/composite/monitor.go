package composite

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host"
)

const (
	dualPeriod = 10   // iterations between calls of Dual
	dualSlack  = 1e-9 // by how much of |f| + |g| rounding may lift Dual above F
	blowUp     = 1e10 // a rise in F, over its first size, that only divergence explains
	patience   = 1000 // a run stalls after this many steps without progress, and as many as it took before
)

// monitor decides when a run ends, and keeps its best point.
type monitor struct {
	dual    func(x []float64) float64
	options Options

	first      outcome
	bound      float64 // the best Dual
	least      float64 // the least Residual
	progressAt int     // the last step that lowered F or Residual, or raised the bound
	best       Result
	settling   settling
}

func newMonitor(problem Problem, options Options) *monitor {
	return &monitor{
		dual: problem.Dual, options: options, bound: math.Inf(-1), least: math.Inf(1),
		best:     Result{Method: options.Method, X: make([]float64, problem.Size), Objective: math.Inf(1)},
		settling: settling{tol: options.Tol, startNorm: floats.Norm(options.Start, 2)},
	}
}

// judge returns the status with which the run ends at x, or "".
func (m *monitor) judge(ctx context.Context, taken outcome, x []float64) (host.Status, error) {
	if taken.K == 1 {
		m.first = taken
	}
	if m.blewUp(taken) {
		return "", fmt.Errorf("%w: the objective rose from %.6g to %.6g by iteration %d",
			host.ErrDiverged, m.best.Objective, taken.Objective, taken.K)
	}
	residual := m.relative(taken, taken.residual)
	if residual < m.least || taken.Objective < m.best.Objective {
		m.least, m.progressAt = min(m.least, residual), taken.K
	}
	status := m.limit(ctx, taken)
	if m.dual != nil && (status != "" || taken.K == 1 || taken.K%dualPeriod == 0) {
		if err := m.raiseBound(taken, x); err != nil {
			return "", err
		}
	}
	if lowest := min(taken.Objective, m.best.Objective); m.bound-lowest > dualSlack*taken.magnitude+likelyNoise*m.first.magnitude {
		return "", fmt.Errorf("the dual value %.12g is no lower bound: the objective is %.12g by iteration %d", m.bound, lowest, taken.K)
	}
	arrived := m.arrived(taken, x)
	if arrived != "" {
		status = arrived
	}
	// F is flat to rounding long before x is, so a run that ends by itself keeps its last point.
	if arrived != "" || taken.Objective <= m.best.Objective+m.rounding(taken) {
		copy(m.best.X, x)
		m.best.Objective, m.best.Residual = taken.Objective, residual
	}
	return status, nil
}

func (m *monitor) blewUp(taken outcome) bool {
	size := m.first.magnitude + m.first.Step*m.first.residual*m.first.residual
	return size > 0 && taken.Objective-m.first.Objective > blowUp*size && taken.residual > likelyNoise*taken.floor/roundoff
}

func (m *monitor) rounding(taken outcome) float64 { return roundoff * taken.magnitude }

// relative puts a residual on the scale of Options.Tol.
func (m *monitor) relative(taken outcome, residual float64) float64 {
	return max(ratio(residual, max(m.first.residual, taken.slope)), ratio(taken.proxGap, taken.magnitude))
}

// ratio is a/b, with 0/0 = 0.
func ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}

// arrived returns the status of a run that has met its tolerance, or "".
func (m *monitor) arrived(taken outcome, x []float64) host.Status {
	tol := m.options.Tol
	switch {
	case tol == host.NoTol:
		return ""
	case m.dual != nil && taken.Objective-m.bound <= max(tol*math.Abs(taken.Objective), roundoff*roundoff*m.first.magnitude):
		return host.Converged // also where F* = 0, to rounding
	case m.dual == nil && m.relative(taken, max(taken.residual, taken.floor)) <= tol:
		if m.settling.confirms(taken, x) {
			return Uncertified
		}
	}
	return ""
}

// limit returns the status of a run that cannot go on, or "".
func (m *monitor) limit(ctx context.Context, taken outcome) host.Status {
	still := taken.residual == 0 && taken.Move == 0 && taken.proxGap <= m.rounding(taken)
	switch err := ctx.Err(); {
	case errors.Is(err, context.DeadlineExceeded):
		return host.Timeout
	case err != nil:
		return host.Interrupted
	case taken.K >= m.options.MaxIter:
		return host.MaxIter
	case m.options.Tol != host.NoTol && (still || taken.K-m.progressAt > max(patience, m.progressAt)):
		return host.Stalled
	}
	return ""
}

func (m *monitor) raiseBound(taken outcome, x []float64) error {
	bound := m.dual(x)
	if math.IsNaN(bound) {
		return fmt.Errorf("the dual value is NaN at iteration %d", taken.K)
	}
	if bound > m.bound {
		m.bound, m.progressAt = bound, taken.K
	}
	return nil
}

func (m *monitor) result(status host.Status, s *stepper) *Result {
	result := m.best
	result.Status, result.Iterations, result.Warnings = status, s.k, s.warnings.list()
	result.Gap, result.Lipschitz = max(result.Objective-m.bound, 0), s.rule.Lipschitz
	if m.options.Lipschitz == 0 && !s.backtracks {
		result.Lipschitz = max(result.Lipschitz, s.f.lipschitz)
	}
	return &result
}
