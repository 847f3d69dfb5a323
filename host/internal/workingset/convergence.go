package workingset

import (
	"math"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
)

// progress is a point's history, by which a stall is told from slow convergence.
type progress struct {
	best                   *problem.Checked // what to return if the point ends unconverged
	bestObjective, bestGap float64          // the records that a round must beat to count as a gain
	stalledChecks          int              // in a row, without one
}

// mostStalledChecks is the number of checks in a row without a gain at which a point has stalled.
const mostStalledChecks = 3

func (s *search) certified(p *point) bool { return s.test.Passes(p.Objective, p.Gap) }

func (s *search) passesGradientTest(p *point) bool {
	return s.test.PassesGradient(p.Rho, p.found.scaledGradient)
}

// testConvergence gives a status to each point of the window that is finished.
func (s *search) testConvergence() {
	s.engine.Job.Stopped()
	for _, p := range s.window {
		gained := s.noteProgress(p)
		p.Status, p.Criterion = s.status(p, gained)
		if best := p.progress.best; p.Status == certificate.Converged || best == nil || p.Objective <= best.Objective {
			p.X = s.set.Expand(p.on.X)
			p.progress.best = new(p.Checked)
		}
		if p.finished() {
			s.warnIfSaturated(p)
			p.Checked = *p.progress.best
			if !s.options.Recheck {
				s.options.Meter.Finished()
			}
		}
		s.options.Meter.Checked(p.Iterations, p.Objective, p.Gap)
	}
}

func (s *search) status(p *point, gained bool) (status certificate.Status, criterion certificate.Criterion) {
	gapMayYetClose := s.refitAll.KnownNearlyDependent() || gained && s.set.GramFits()
	switch {
	case s.certified(p):
		status = certificate.Converged
	case s.passesGradientTest(p) && !gapMayYetClose:
		return certificate.Converged, certificate.ScaledGradient
	case s.engine.Job.Halt() != "":
		status = s.engine.Job.Halt()
	case p.Iterations >= s.options.MaxIter:
		status = certificate.MaxIter
	case p.progress.stalledChecks >= mostStalledChecks:
		status = certificate.Stalled
	}
	return status, certificate.DualityGap
}

// noteProgress reports whether the last round helped p. Where the working set was complete
// and solved, and yet the check failed, it tightens the inner tolerance or raises the precision.
func (s *search) noteProgress(p *point) (gained bool) {
	const (
		sumRounding      = 1e-13 // of F, in adding up its terms
		residualRounding = 1e-15 // of the response, in each residual
		tightening       = 4
		expectedGain     = 30   // the least by which a solved, complete working set cuts the gap, unless H is inexact
		clearRise        = 1e-9 // of F: a step on an exact H never raises it by this
	)
	if p.round.stage > p.Rho {
		return true
	}
	history, gap := &p.progress, p.Gap
	if p.Rho == 0 {
		gap = p.found.scaledGradient
	}
	toBeat := history.bestObjective*(1-sumRounding) - residualRounding*math.Sqrt(p.Objective)*s.engine.Model.ResidualScale()
	gained = gap < history.bestGap/2 || p.Objective < toBeat
	history.stalledChecks++
	if gained {
		history.stalledChecks = 0
	}
	if !s.certified(p) {
		innerTooLoose := p.round.reachedTight && p.found.violators == 0
		if innerTooLoose {
			p.round.tight /= tightening
		}
		inexact := !gained || innerTooLoose && gap > history.bestGap/expectedGain || p.Objective > history.bestObjective*(1+clearRise)
		if inexact && s.raisePrecision() {
			history.stalledChecks = 0
		}
	}
	history.bestGap, history.bestObjective = min(history.bestGap, gap), min(history.bestObjective, p.Objective)
	return gained
}

// raisePrecision gives up float32: first in the Gram matrix, and then in the device's products. It reports whether anything changed.
func (s *search) raisePrecision() bool {
	if s.set.UseDoubleGram() {
		return true
	}
	if !s.engine.Refine() {
		return false
	}
	s.set.Regather()
	s.free.Regather()
	return true
}
