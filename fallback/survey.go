package fallback

import (
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/fallback/internal/simd"
	"github.com/ifbs-gpu/ifbs-gpu/fallback/internal/team"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// survey gets a column's mean and spread in one read, from sums of d = a − pivot. The pivot
// is the entry of the heaviest row, so that no digits are lost however large the mean is.
type survey struct {
	*session
	*backend.Survey
	weights            []float64
	heaviest           int
	weight, slopeTotal float64
}

func (s *session) Survey(a matrix.Matrix, op *backend.Survey) {
	v := &survey{session: s, Survey: op, weights: op.Weights, slopeTotal: total(op.Slope)}
	if v.weights == nil {
		v.weights = s.ones(len(op.Slope))
	} else {
		v.heaviest = slices.Index(v.weights, slices.Max(v.weights))
	}
	v.weight = total(v.weights)
	switch a := a.(type) {
	case *matrix.Dense[float64]:
		surveyDense(v, a)
	case *matrix.Dense[float32]:
		surveyDense(v, a)
	case *matrix.Sparse[float64]:
		surveySparse(v, a)
	case *matrix.Sparse[float32]:
		surveySparse(v, a)
	}
}

// record turns Σwd, Σwd² and Σrd into column j's results.
func (v *survey) record(j int, pivot, sum, square, product float64) {
	if v.Mean != nil {
		distance := 0.0
		if v.weight > 0 {
			v.Mean[j] = pivot + sum/v.weight
			distance = v.Mean[j] - pivot
			square = max(0, square-sum*sum/v.weight)
		}
		product -= distance * v.slopeTotal
	}
	v.Energy[j], v.Product[j] = square, product
}

func (v *survey) pivot(entry float64) float64 {
	if v.Mean == nil {
		return 0
	}
	return entry
}

func surveyDense[T matrix.Float](v *survey, a *matrix.Dense[T]) {
	if a.RowMajor {
		surveyRows(v, a)
		return
	}
	var rough *sketch
	if _, wide := any(a).(*matrix.Dense[float64]); wide && v.WantSketch {
		rough = newSketch(v.session, a.Rows, a.Cols)
		v.Sketch = rough
	}
	parts := v.parts(a.Rows * a.Cols)
	v.team.Run(parts, team.Func(func(part int) {
		var q simd.Quad[T]
		var columns [4]int
		from, to := team.Share(a.Cols, parts, part)
		for k := range quads(to - from) {
			for slot := range 4 {
				j, _ := spread(to-from, k, slot)
				next, _ := spread(to-from, k+1, slot)
				columns[slot], q.Lines[slot], q.Other[slot], q.Shift[slot] = from+j, a.Line(from+j), a.Line(from+next), 0
				if v.Mean != nil {
					q.Shift[slot] = float64(q.Lines[slot][v.heaviest])
				}
			}
			q.Survey(v.weights, v.Slope)
			for slot, j := range columns {
				v.record(j, q.Shift[slot], q.Sum[slot], q.Square[slot], q.Dot[slot])
			}
			if rough != nil {
				rough.add(any(&q).(*simd.Quad[float64]), columns)
			}
		}
	}))
}

func surveyRows[T matrix.Float](v *survey, a *matrix.Dense[T]) {
	n := a.Cols
	pivots, sums := make([]float64, n), make([]float64, 3*n)
	for j, entry := range a.Line(v.heaviest) {
		pivots[j] = v.pivot(float64(entry))
	}
	parts := v.accumulatingParts(a.Rows*n, 3*n)
	v.team.Run(parts, team.Func(func(part int) {
		var q simd.Quad[T]
		own := v.accumulator(part, sums, true)
		from, to := team.Share(a.Rows, parts, part)
		for k := range quads(to - from) {
			for slot := range 4 {
				i, inside := spread(to-from, k, slot)
				q.Lines[slot], q.Factor[slot], q.Shift[slot] = a.Line(from+i), 0, 0
				if inside {
					q.Factor[slot], q.Shift[slot] = v.weights[from+i], v.Slope[from+i]
				}
			}
			q.SurveyAlong(pivots, own, own[n:], own[2*n:])
		}
	}))
	v.mergePartials(sums, parts)
	for j, pivot := range pivots {
		v.record(j, pivot, sums[j], sums[n+j], sums[2*n+j])
	}
}

// surveySparse takes the pivot 0 for a column that lacks a row of positive weight:
// its spread is then not small against its mean, unless the rows that it lacks weigh little.
func surveySparse[T matrix.Float](v *survey, a *matrix.Sparse[T]) {
	store := newSparseColumns(backend.Design{A: a}, a)
	weighted := 0
	for _, w := range v.weights {
		weighted += count(w > 0)
	}
	bounds := make([]int, v.team.Size()+1)
	v.team.Run(splitByCost(bounds, store, store.cols, v.parts(store.cost(store.cols))), team.Func(func(part int) {
		const together = 256 // columns, whose values the second loop finds in cache
		for from := bounds[part]; from < bounds[part+1]; from += together {
			var sums, squares, products [together]float64
			n := min(together, bounds[part+1]-from)
			if v.Weights == nil {
				simd.SparseDots(products[:n], store.starts[from:], store.ends[from:], store.indices, store.values, v.Slope)
				simd.SparseSquares(sums[:n], squares[:n], store.starts[from:], store.ends[from:], store.values)
			}
			for k := range n {
				pivot := 0.0
				if v.Weights != nil || int(store.ends[from+k]-store.starts[from+k]) == weighted {
					rows, values := a.Column(from + k)
					if len(rows) >= weighted && v.countWeighted(rows) == weighted {
						pivot = v.pivot(a.At(v.heaviest, from+k))
					}
					sums[k], squares[k], products[k] = sparseMoments(rows, values, pivot, v.weights, v.Slope)
				}
				v.record(from+k, pivot, sums[k], squares[k], products[k])
				if v.Mean != nil && v.Energy[from+k] < keptShare*squares[k] {
					recentre(v, a, from+k)
				}
			}
		}
	}))
}

// keptShare is the least share of Σwa² that subtracting the mean may leave, before too many digits are lost.
const keptShare = 0.1

// recentre surveys column j again, about its mean. The rows that it lacks are summed by themselves.
func recentre[T matrix.Float](v *survey, a *matrix.Sparse[T], j int) {
	rows, values := a.Column(j)
	pivot := v.Mean[j]
	sum, square, product := sparseMoments(rows, values, pivot, v.weights, v.Slope)
	var weight, slope float64
	for i, w := range v.weights {
		if len(rows) > 0 && int(rows[0]) == i {
			rows = rows[1:]
		} else {
			weight, slope = weight+w, slope+v.Slope[i]
		}
	}
	v.record(j, pivot, sum-pivot*weight, square+pivot*pivot*weight, product-pivot*slope)
}

func sparseMoments[T matrix.Float](rows []int32, values []T, pivot float64, weights, slope []float64) (sum, square, product float64) {
	values = values[:len(rows)]
	for e, i := range rows {
		d := float64(values[e]) - pivot
		sum, square, product = sum+weights[i]*d, square+weights[i]*d*d, product+slope[i]*d
	}
	return sum, square, product
}

func (v *survey) countWeighted(rows []int32) (n int) {
	for _, i := range rows {
		n += count(v.weights[i] > 0)
	}
	return n
}
