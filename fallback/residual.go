package fallback

import (
	"cmp"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/fallback/internal/simd"
	"github.com/ifbs-gpu/ifbs-gpu/fallback/internal/team"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
)

// residualTask is backend.Residual on slices.
type residualTask struct {
	*session
	kernel                   lossKernel
	b, w, z, previous        []float64
	momentum                 float64
	slope, curvature, anchor []float64
	parts                    int
}

// lossKernel evaluates one loss on rows [from, to), adding to own.sums.
type lossKernel struct {
	apply      func(t *residualTask, own *scratch, from, to int)
	workPerRow int // in dense multiply-adds
}

func (s *session) kernelOf(loss backend.Loss) lossKernel {
	switch loss {
	case backend.Squared:
		return lossKernel{(*residualTask).squared, 8}
	case backend.Logistic:
		return lossKernel{(*residualTask).logistic, 16}
	}
	s.err = cmp.Or(s.err, fmt.Errorf("unknown loss %d", loss))
	return lossKernel{apply: func(*residualTask, *scratch, int, int) {}}
}

func (s *session) Residual(op *backend.Residual) {
	t := s.prepareResidual(op)
	t.parts = s.parts(t.kernel.workPerRow * len(t.z))
	s.team.Run(t.parts, t)
	s.addSums(s.view(op.Sums), t.parts)
}

func (s *session) prepareResidual(op *backend.Residual) *residualTask {
	s.residual = residualTask{
		session: s, kernel: s.kernelOf(op.Loss), b: s.view(op.Response), w: s.view(op.Weights), z: s.view(op.Z), previous: s.view(op.Z),
		slope: s.view(op.Slope), curvature: s.view(op.Curvature), anchor: s.view(op.Anchor),
	}
	if op.Momentum.Present() {
		s.residual.momentum, s.residual.previous = s.view(op.Momentum)[0], s.view(op.Previous)
	}
	return &s.residual
}

func (t *residualTask) Run(part int) {
	own := &t.scratch[part]
	clear(own.sums[:])
	from, to := team.Share(len(t.z), t.parts, part)
	t.apply(own, from, to)
}

// apply does rows [from, to), adding to own.sums.
func (t *residualTask) apply(own *scratch, from, to int) {
	if t.anchor != nil {
		own.sums[backend.SumStretch] += t.moveAnchor(from, to)
	}
	t.kernel.apply(t, own, from, to)
}

func (t *residualTask) logistic(own *scratch, from, to int) {
	if own.logistic == nil {
		own.logistic = new(simd.LogisticBlock)
	}
	for ; from < to; from += simd.BlockRows {
		t.logisticBlock(own, from, min(to, from+simd.BlockRows))
	}
}

func (t *residualTask) extrapolated(i int) float64 {
	return t.z[i] + t.momentum*(t.z[i]-t.previous[i])
}

func (t *residualTask) moveAnchor(from, to int) (stretch float64) {
	for i := from; i < to; i++ {
		d := t.z[i] - t.anchor[i]
		stretch += entryOr(t.w, i, 1) * d * d
		t.anchor[i] = t.extrapolated(i)
	}
	return stretch
}

func (t *residualTask) squared(own *scratch, from, to int) {
	z := t.z[from:to]
	b, previous, slope, weights, momentum := t.b[from:to], t.previous[from:to], t.slope[from:to], t.w, t.momentum
	squares := 0.0
	for i, zi := range z {
		w, r := entryOr(weights, from+i, 1), zi-b[i]
		squares += w * r * r
		slope[i] = w * (r + momentum*(zi-previous[i]))
	}
	own.sums[backend.SumLoss] += squares / 2
	own.sums[backend.SumPearson] += squares
	if t.curvature != nil {
		for i := from; i < to; i++ {
			t.curvature[i] = entryOr(weights, i, 1)
		}
	}
}

// unitWeights stands in for absent weights.
var unitWeights = filled[float64](simd.BlockRows, 1)

func (t *residualTask) logisticBlock(own *scratch, from, to int) {
	block, b, weights := own.logistic, t.b[from:to], unitWeights
	if t.w != nil {
		weights = t.w[from:]
	}
	n := len(b)
	weights, margins, slope := weights[:n], block.Margin[:n], t.slope[from:][:n]
	for i, z := range t.z[from:][:n] {
		margins[i] = b[i] * z
	}
	block.Evaluate(n)
	loss, pearson, wrong := block.Sums(weights)
	own.sums[backend.SumLoss] += loss
	own.sums[backend.SumPearson] += pearson
	own.sums[backend.SumWrong] += wrong

	if t.momentum != 0 {
		for i := range b {
			margins[i] = b[i] * t.extrapolated(from+i)
		}
		block.Evaluate(n)
	}
	block.Slopes(slope, weights, b)
	if t.curvature != nil {
		floats.MulTo(t.curvature[from:to], weights, block.Variance[:n])
	}
}

// count is 1 if the condition holds. It compiles to no branch.
func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
