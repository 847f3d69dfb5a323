package fit_test

import (
	"maps"
	"math"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// triples is the group Lasso on columns three at a time: P = Σ p·‖x_g‖₂, with the factor p of a group's first column.
// No back end knows it.
type triples struct {
	columns    []int
	thresholds []float64
	blocks     [][]int // places in columns
	design     penalty.Columns
}

func newTriples(c penalty.Columns) penalty.Penalty {
	all := make([]int, c.Width())
	for j := range all {
		all[j] = j
	}
	return (&triples{columns: all, design: c}).Restrict(all)
}

func (p *triples) Restrict(places []int) penalty.Penalty {
	part, byGroup := &triples{design: p.design}, map[int][]int{}
	for k, place := range places {
		j := p.columns[place]
		group, threshold := j/3, vector.At(p.design.Factors, j/3*3, 1)
		if j == p.design.Count {
			group, threshold = -1, 0
		}
		part.columns, part.thresholds, byGroup[group] = append(part.columns, j), append(part.thresholds, threshold), append(byGroup[group], k)
	}
	for _, group := range slices.Sorted(maps.Keys(byGroup)) {
		part.blocks = append(part.blocks, byGroup[group])
	}
	return part
}

func (p *triples) Companions(columns []int) (others []int) {
	for j := range p.design.Count {
		if !slices.Contains(columns, j) && slices.ContainsFunc(columns, func(c int) bool { return c/3 == j/3 && c < p.design.Count }) {
			others = append(others, j)
		}
	}
	return others
}

func (*triples) Traits() penalty.Traits { return penalty.Traits{Sparse: true} }

func (p *triples) Thresholds() []float64 { return p.thresholds }

func normOn(block []int, entry func(k int) float64) (norm float64) {
	for _, k := range block {
		norm = math.Hypot(norm, entry(k))
	}
	return norm
}

func (p *triples) Magnitudes(dst, gradient []float64) {
	for _, block := range p.blocks {
		norm := normOn(block, func(k int) float64 { return gradient[k] })
		for _, k := range block {
			dst[k] = norm
		}
	}
}

func (p *triples) Value(x []float64) (sum float64) {
	for _, block := range p.blocks {
		sum += p.thresholds[block[0]] * normOn(block, func(k int) float64 { return x[k] })
	}
	return sum
}

// Prox finds each block's new norm r by bisection: uₖ = r·xₖ/(r + ρp·stepₖ).
func (p *triples) Prox(x, step []float64, rho float64) {
	for _, block := range p.blocks {
		level := rho * p.thresholds[block[0]]
		if level == 0 {
			continue
		}
		low, high := 0.0, normOn(block, func(k int) float64 { return x[k] })
		for range 60 {
			r := (low + high) / 2
			if normOn(block, func(k int) float64 { return x[k] / (r + level*step[k]) }) > 1 {
				low = r
			} else {
				high = r
			}
		}
		for _, k := range block {
			x[k] *= low / (low + level*step[k])
		}
	}
}

func (p *triples) Measure(x, gradient, metric []float64, rho float64) penalty.Sums {
	s, magnitudes := penalty.Sums{Value: rho * p.Value(x)}, make([]float64, len(x))
	p.Magnitudes(magnitudes, gradient)
	for k, threshold := range p.thresholds {
		if rho*threshold == 0 {
			s.AddFree(x[k], gradient[k], math.Abs(gradient[k]), metric[k])
			continue
		}
		s.Inner += x[k] * gradient[k]
		s.MaxRatio = max(s.MaxRatio, magnitudes[k]/threshold)
	}
	return s
}
