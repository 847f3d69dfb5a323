package workingset

import (
	"math"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/engine"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// Check sets a started point's objective and gap, and its status if the gap passes. It first refits the
// unpenalised coefficients, as the dual point needs. It reports whether the criterion ScaledGradient holds.
func Check(e *engine.Engine, at *problem.Point, options Options) (gradientPasses bool) {
	s := newSearch(e, 1, options)
	defer s.close()
	p := s.enter(at)
	s.check([]*point{p})
	p.X = s.set.Expand(p.on.X)
	if s.certified(p) {
		p.Status = certificate.Converged
	}
	return s.passesGradientTest(p)
}

// FitNull fits the unpenalised columns alone. The engine must be the host's, so that ρmax is the same on every device.
func FitNull(e *engine.Engine, options Options) *problem.Null {
	base := e.Model.Base
	null := &problem.Null{Loss: base.Loss, Gradient: base.Gradient}
	null.X.Add(e.Data.Ones(), base.Intercept)
	if base.Exact && len(e.Model.Free) == e.Data.Width-e.Data.Cols {
		return null
	}
	s := newSearch(e, 1, options)
	defer s.close()
	p := s.enter(problem.NewPoint(0).StartAt(null.X))
	s.set.Evaluate(&p.on, 0)
	unmet := s.refitUnpenalised(p)
	s.warnIfSaturated(p)
	e.Matrix.Adjoint(s.gradients, s.slope, false)
	e.Passes++
	return &problem.Null{X: s.set.Expand(p.on.X), Loss: p.on.Loss, Gradient: s.screen.gradient, Unmet: unmet}
}

// check computes each point's objective and gap afresh from its coefficients, in one pass over A.
func (s *search) check(points []*point) {
	e, all := s.engine, s.rows(0, len(points))
	if slices.ContainsFunc(points, func(p *point) bool { return !p.on.Evaluated }) {
		xs := make([][]float64, len(points))
		for k, p := range points {
			xs[k] = p.on.X
		}
		s.set.Predict(all.Z, xs...)
		for _, p := range points {
			s.set.MeasureLoss(&p.on, p.Rho)
		}
	}
	unmet := make([]float64, len(points))
	for k, p := range points {
		unmet[k] = s.refitUnpenalised(p)
	}
	if !e.Certifies {
		clear(unmet) // the host will judge
	}
	if !s.screenedPass(points[0]) {
		e.Matrix.Adjoint(s.gradients.Slice(0, len(points)*e.Data.Width), all.Slope, false)
		s.screen.rememberFullPass()
	}
	e.Passes++
	for k, p := range points {
		s.assess(p, unmet[k])
	}
}

// refitUnpenalised returns what the unpenalised columns then add to the gap. At ρ = 0 those are all of the working set.
func (s *search) refitUnpenalised(p *point) (unmet float64) {
	if p.Rho == 0 && float64(len(s.set.Columns())) <= s.engine.Data.AllRows && s.refitAll.NearlyDependent() {
		return s.refitAll.RefitByQR(&p.on, 0)
	}
	return s.refitter.Refit(&p.on, p.Rho)
}

// assess turns the gradient in p's slot into its gap, and ranks the columns outside the working set.
func (s *search) assess(p *point, unmet float64) {
	e := s.engine
	scores := s.score(p)
	p.on.G = e.Pick(p.on.G[:0], s.gradientOf(p), s.set.Columns())
	sums := engine.PenaltySums(s.set.PenaltyAt(p.on.X, p.Rho), scores)
	for k := len(e.Model.Free); k < len(p.on.X); k++ {
		sums.Inner += p.on.X[k] * p.on.G[k]
	}
	p.Objective, p.Gap = e.Model.Form.Measure(p.Rho, p.on.Loss, sums)
	p.found.violators, p.found.maxRatio = int(scores[backend.SumViolators]), sums.MaxRatio
	if p.Rho == 0 {
		unmet += s.unmetWithoutPenalty(p, sums.MaxFree)
	}
	if math.IsNaN(p.Gap + sums.Conjugate) {
		e.FailOverflow()
	}
	p.Gap = min(p.Gap+unmet, p.Objective)
	p.HeldOutLoss = e.HeldOutLoss(p.on.Rows.Z)
}

// unmetWithoutPenalty is what the gradient adds to the gap at ρ = 0. maxFree is Score's, which takes every coefficient as 0.
func (s *search) unmetWithoutPenalty(p *point, maxFree float64) float64 {
	p.found.scaledGradient = max(maxFree, s.set.LargestFreeGradient(&p.on, 0)) / max(s.engine.Model.ResidualScale(), vector.SmallestScale)
	if p.found.violators > 0 {
		return math.Inf(1)
	}
	return s.refitAll.UnmetByAll(p.found.scaledGradient)
}

// score reduces p's gradient on the device, and notes its candidates.
func (s *search) score(p *point) []float64 {
	e := s.engine
	most, _ := s.growth(p)
	out := e.AtLeast(&s.scores, backend.ScoreSums+most)
	op := backend.Score{Penalty: e.PenaltyAt(p.Rho), Gradient: s.gradientOf(p), Skip: s.set.Columns(), Sums: out.Slice(0, backend.ScoreSums)}
	if most > 0 {
		op.Top = out.Slice(backend.ScoreSums, most)
	}
	e.Score(&op)
	scores, candidates := e.Download(out), p.found.candidates[:0]
	for _, c := range scores[backend.ScoreSums:] {
		if c >= 0 {
			candidates = append(candidates, int(c))
		}
	}
	p.found.candidates = append(candidates, e.Model.Companions(candidates)...)
	return scores
}

// warnIfSaturated follows an unpenalised fit of classes. Where its columns separate some rows
// from the rest, the loss has a lower bound to certify, but no coefficients reach it.
func (s *search) warnIfSaturated(p *point) {
	const saturated = 1e-9 // a probability of the other label that no finite fit to ordinary data gives
	e := s.engine
	if !e.Data.Loss.Traits().Classifies || p.Rho > 0 || !e.Certifies {
		return
	}
	found := false
	for i, slope := range e.Download(p.on.Rows.Slope) {
		found = found || math.Abs(slope) < saturated*vector.At(e.Model.Weights, i, 1)
	}
	if e.Job.Anywhere(found) {
		e.Job.Warn("the unpenalised columns fit some rows with probability 0 or 1: if they separate those rows from the rest, " +
			"no finite optimum exists and the size of their coefficients means nothing")
	}
}
