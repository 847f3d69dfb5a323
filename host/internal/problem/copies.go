package problem

import (
	"math"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// In a fold of sparse data many short columns are multiples of each other: words that share their one training document.
// Standardized, they tie, and the Lasso may share their coefficient in any way. The held-out rows tell them apart,
// so the fold's score would depend on the solver's path. The first of each kind therefore stands for all.

// longestCopy bounds the columns that are compared. Longer ones are copies only by design, and then on the held-out rows too.
const longestCopy = 32

// excludeCopies excludes each column that ties with an earlier one on the rows that have weight.
func (m *Model) excludeCopies(d *Data) {
	piecewise, ok := m.Penalty.(penalty.Piecewise)
	if !ok || !d.Shape.Sparse || m.Form.Penalty.StronglyConvex {
		return
	}
	low, high := make([]float64, d.Width), make([]float64, d.Width)
	piecewise.Subgradients(low, high, 1)
	switch a := d.A.(type) {
	case *matrix.Sparse[float64]:
		excludeCopies(m, a, low, high)
	case *matrix.Sparse[float32]:
		excludeCopies(m, a, low, high)
	}
}

// entry is a stored value over its column's threshold.
type entry struct {
	row   int32
	value float64
}

func excludeCopies[T matrix.Float](m *Model, a *matrix.Sparse[T], low, high []float64) {
	const rounding = 8 * 0x1p-52 // of the two standard deviations
	entriesOf := func(dst []entry, c int) []entry {
		rows, values := a.Column(c)
		for e, i := range rows {
			if m.Weights[i] > 0 {
				dst = append(dst, entry{i, float64(values[e]) / high[c]})
			}
		}
		return dst
	}
	_, cols := a.Dims()
	firstWithRows := make(map[uint64]int32, cols/2)
	var own, other []entry
	for c := range cols {
		if m.Metric[c] == 0 || high[c] == 0 || a.StoredIn(c) > longestCopy {
			continue
		}
		own = entriesOf(own[:0], c)
		var key uint64
		for _, e := range own {
			key = (key + uint64(e.row) + 1) * 0x9e3779b97f4a7c15 // Fibonacci hashing
		}
		first, seen := firstWithRows[key]
		if !seen {
			firstWithRows[key] = int32(c)
			continue
		}
		other = entriesOf(other[:0], int(first))
		sameBound := math.IsInf(low[c], -1) == math.IsInf(low[first], -1)
		if sameBound && slices.EqualFunc(own, other, func(x, y entry) bool {
			return x.row == y.row && math.Abs(x.value-y.value) <= rounding*math.Abs(x.value)
		}) {
			m.Metric[c] = 0
		}
	}
}
