package stress

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// dice draws the parts of one problem.
type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d dice) between(least, most int) int { return least + d.IntN(most-least+1) }

func (d dice) logUniform(least, most float64) float64 {
	return least * math.Pow(most/least, d.Float64())
}

func (d dice) normals(n int) []float64 { return filled(n, d.NormFloat64) }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func filled(n int, next func() float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = next()
	}
	return values
}

// columnKind draws a block of at most k columns, of m rows. It may build on the earlier columns.
type columnKind struct {
	name string
	draw func(d dice, m, k int, earlier [][]float64) [][]float64
}

var columnKinds = []columnKind{
	{"normal", normalColumns},
	{"copies", copiedColumns},
	{"near-copies", nearlyCopiedColumns},
	{"low-rank", lowRankColumns},
	{"powers", powerColumns},
	{"year-powers", yearPowerColumns},
	{"one-hot", oneHotColumns},
	{"sparse", sparseColumns},
	{"constant", constantColumn},
}

func normalColumns(d dice, m, k int, _ [][]float64) (block [][]float64) {
	for range k {
		block = append(block, d.normals(m))
	}
	return block
}

// copiedColumns are copies and multiples, exact or rounded.
func copiedColumns(d dice, m, k int, earlier [][]float64) (block [][]float64) {
	if len(earlier) == 0 {
		block = normalColumns(d, m, (k+2)/3, nil)
		earlier = block
	}
	for len(block) < k {
		block = append(block, floats.ScaleTo(make([]float64, m), pick(d, 1, 1, 1, -1, 2, 3, -0.1), pick(d, earlier...)))
	}
	return block
}

func nearlyCopiedColumns(d dice, m, k int, earlier [][]float64) [][]float64 {
	block := copiedColumns(d, m, k, earlier)
	for _, column := range block {
		floats.AddScaled(column, d.logUniform(1e-10, 1e-2)*floats.Norm(column, math.Inf(1)), d.normals(m))
	}
	return block
}

func lowRankColumns(d dice, m, k int, _ [][]float64) (block [][]float64) {
	basis := normalColumns(d, m, d.between(1, (k+1)/2), nil)
	for range k {
		column := make([]float64, m)
		for _, vector := range basis {
			floats.AddScaled(column, d.NormFloat64(), vector)
		}
		block = append(block, column)
	}
	return block
}

func powerColumns(d dice, m, k int, _ [][]float64) [][]float64 {
	const highestPower = 10
	least := pick(d, -1.0, 0, 1)
	return powers(filled(m, func() float64 { return least + 3*d.Float64() }), min(k, highestPower))
}

func yearPowerColumns(d dice, m, k int, _ [][]float64) [][]float64 {
	const highestPower = 6 // by then the powers are dependent to rounding
	perYear := pick(d, 1, 12)
	year := func() float64 { return 1990 + float64(d.IntN(30*perYear))/float64(perYear) }
	return powers(filled(m, year), min(k, highestPower))
}

func powers(variable []float64, highest int) [][]float64 {
	block := [][]float64{variable}
	for len(block) < highest {
		block = append(block, floats.MulTo(make([]float64, len(variable)), block[len(block)-1], variable))
	}
	return block
}

// oneHotColumns sum to the ones. A level may have a single row, or none.
func oneHotColumns(d dice, m, k int, _ [][]float64) (block [][]float64) {
	for range k {
		block = append(block, make([]float64, m))
	}
	for i := range m {
		pick(d, block...)[i] = 1
	}
	return block
}

func sparseColumns(d dice, m, k int, _ [][]float64) [][]float64 {
	block := normalColumns(d, m, k, nil)
	for _, column := range block {
		for i := range column {
			if !d.oneIn(5) {
				column[i] = 0
			}
		}
	}
	return block
}

func constantColumn(d dice, m, _ int, _ [][]float64) [][]float64 {
	return [][]float64{slices.Repeat([]float64{pick(d, 0, 1, 0.1, -7)}, m)}
}

// columns draws n columns in blocks of various kinds, and names the kinds.
func (d dice) columns(m, n int) (columns [][]float64, kinds []string) {
	for len(columns) < n {
		kind, room := pick(d, columnKinds...), n-len(columns)
		columns = append(columns, kind.draw(d, m, d.between(min(2, room), room), columns)...)
		kinds = append(kinds, kind.name)
	}
	return columns, kinds
}

// shift adds to the values an offset of up to a million times their size.
func (d dice) shift(values []float64) {
	floats.AddConst(pick(d, -1.0, 1)*d.logUniform(1, 1e6)*floats.Norm(values, math.Inf(1)), values)
}

func (d dice) rescale(values []float64) { floats.Scale(d.logUniform(1e-6, 1e6), values) }
