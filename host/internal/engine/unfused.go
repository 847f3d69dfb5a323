package engine

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// These are the back-end contract's three fused operations, for a loss or a penalty that the contract
// does not name. They download their inputs and upload their results, so they are right on any device, but slow on a GPU.

func (e *Engine) residualOnHost(op *backend.Residual) {
	z, weights := e.Download(op.Z), e.Download(op.Weights)
	slope := make([]float64, len(z))
	var curvature []float64
	if op.Curvature.Present() {
		curvature = make([]float64, len(z))
	}
	at, sums := e.Data.Loss.Eval(z, weights, slope, curvature), make([]float64, backend.ResidualSums)
	sums[backend.SumLoss], sums[backend.SumPearson], sums[backend.SumWrong] = at.Value, at.Pearson, at.Wrong
	for i, anchor := range e.Download(op.Anchor) {
		sums[backend.SumStretch] += vector.At(weights, i, 1) * (z[i] - anchor) * (z[i] - anchor)
	}
	if op.Momentum.Present() {
		extrapolate(z, e.Download(op.Previous), e.Download(op.Momentum)[0])
		e.Data.Loss.Eval(z, weights, slope, curvature)
	}
	e.Job.SumAll(sums)
	e.writeIfPresent(op.Anchor, z)
	e.writeIfPresent(op.Curvature, curvature)
	e.Session.Write(op.Slope, slope)
	e.Session.Write(op.Sums, sums)
}

// extrapolate adds momentum·(x − previous) to x.
func extrapolate(x, previous []float64, momentum float64) {
	for i := range x {
		x[i] += momentum * (x[i] - previous[i])
	}
}

func (e *Engine) writeIfPresent(dst backend.Vector, values []float64) {
	if dst.Present() {
		e.Session.Write(dst, values)
	}
}

// usedColumns lists the columns that the model does not exclude.
func (e *Engine) usedColumns() (columns []int) {
	for c, metric := range e.Model.Metric {
		if metric > 0 {
			columns = append(columns, c)
		}
	}
	return columns
}

func (e *Engine) updateOnHost(op *backend.Update) {
	used, clock := e.usedColumns(), e.Download(op.Clock)
	onUsed := func(v backend.Vector, absent float64) []float64 { return vector.Pick(e.Download(v), used, absent) }
	x, gradient, metric := onUsed(op.X, 0), onUsed(op.Gradient, 0), onUsed(op.Metric, 1)
	y := slices.Clone(x)
	extrapolate(y, onUsed(op.Previous, 0), clock[backend.SumMomentum])
	next, step := make([]float64, len(x)), floats.ScaleTo(make([]float64, len(x)), op.Step, metric)
	for k := range next {
		next[k] = y[k] - step[k]*gradient[k]
	}
	restricted := e.Model.Penalty.Restrict(used)
	restricted.Prox(next, step, op.Rho)

	sums := make([]float64, backend.UpdateSums)
	sums[backend.SumPenalty], sums[backend.SumNonzeros] = op.Rho*restricted.Value(next), float64(vector.Nonzeros(next))
	for k, to := range next {
		move, leap := to-x[k], to-y[k]
		sums[backend.SumTest] -= leap * move / metric[k]
		sums[backend.SumMove] += move * move / metric[k]
		sums[backend.SumLeap] += leap * leap / metric[k]
		if cmp.Compare(to, 0) != cmp.Compare(x[k], 0) {
			sums[backend.SumSignChanges]++
		}
	}
	age := int(clock[backend.SumAge]) + 1
	if op.Restarted.Present() && sums[backend.SumTest] > 0 || e.Job.Failed() {
		age = 0
	}
	sums[backend.SumAge], sums[backend.SumMomentum] = float64(age), vector.At(e.Download(op.Restarted), age, op.Next)
	e.Session.Write(op.Previous, vector.Sparse{Columns: used, Values: next}.Dense(op.X.Len))
	e.Session.Write(op.Sums, sums)
}

func (e *Engine) scoreOnHost(op *backend.Score) {
	used := e.usedColumns()
	gradient, x := vector.Pick(e.Download(op.Gradient), used, 0), vector.Pick(e.Download(op.X), used, 0)
	restricted, metric := e.Model.Penalty.Restrict(used), vector.Pick(e.Model.Metric, used, 0)
	at, sums := restricted.Measure(x, gradient, metric, op.Rho), make([]float64, backend.ScoreSums)
	sums[backend.MaxRatio], sums[backend.MaxFree], sums[backend.SumConjugate] = at.MaxRatio, at.MaxFree, at.Conjugate
	sums[backend.SumInner] = floats.Dot(x, gradient)
	if floats.HasNaN(gradient) {
		sums[backend.SumConjugate] = math.NaN()
	}

	skipped, magnitudes, scores := make([]bool, op.Gradient.Len), make([]float64, len(used)), make([]float64, op.Gradient.Len)
	for _, c := range op.Skip {
		skipped[c] = true
	}
	restricted.Magnitudes(magnitudes, gradient)
	var ranked []int
	for k, c := range used {
		if skipped[c] {
			continue
		}
		scores[c] = (magnitudes[k] - op.Rho*vector.At(restricted.Thresholds(), k, 1)) * math.Sqrt(metric[k])
		if scores[c] > 0 {
			sums[backend.SumViolators]++
		}
		ranked = append(ranked, c)
	}
	slices.SortStableFunc(ranked, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	top := slices.Repeat([]float64{-1}, op.Top.Len)
	for k, c := range slices.Sorted(slices.Values(ranked[:min(len(ranked), len(top))])) {
		top[k] = float64(c)
	}
	e.writeIfPresent(op.Top, top)
	e.Session.Write(op.Sums, sums)
}
