package fallback

import (
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/fallback/internal/simd"
	"github.com/ifbs-gpu/ifbs-gpu/fallback/internal/team"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// denseLines is a list of equally long vectors, each less its shift: those of a matrix, then
// those listed. As a columnStore, they are the columns of a design.
type denseLines[T matrix.Float] struct {
	data          []T
	stride, whole int // data holds `whole` lines
	listed        [][]T
	length        int
	shift         []float64 // 0 past its end
}

// bandLength is the part of a long line taken at a time, so that the other operand stays in cache.
var bandLength = 1 << 15

func loadDense[T matrix.Float](s *session, a *matrix.Dense[T], d backend.Design) backend.Matrix {
	if a.RowMajor {
		return newRows(s, a, d)
	}
	store := linesOf(a)
	store.shift = d.Shift
	if d.Ones {
		store.listed = [][]T{filled[T](a.Rows, 1)}
	}
	return newColumns(s, store, a.Rows, store.count())
}

func linesOf[T matrix.Float](a *matrix.Dense[T]) *denseLines[T] {
	count, length := a.Lines()
	return &denseLines[T]{data: a.Data, stride: a.Stride, whole: count, length: length}
}

// backToBack views values as lines of the given length.
func backToBack(values []float64, length int) *denseLines[float64] {
	return &denseLines[float64]{data: values, stride: length, whole: len(values) / length, length: length}
}

func (d *denseLines[T]) count() int { return d.whole + len(d.listed) }

func (d *denseLines[T]) line(j int) []T {
	if j < d.whole {
		return d.data[j*d.stride:][:d.length]
	}
	return d.listed[j-d.whole]
}

// place puts line j, from entry `top` on, in a slot of q.
func (d *denseLines[T]) place(q *simd.Quad[T], slot, j, top int) {
	q.Lines[slot], q.Shift[slot] = d.line(j)[top:], entryOr(d.shift, j, 0)
}

// spread returns which of n lines goes in a slot of quad number k. Slots stay a quarter of the
// lines apart, so that each reads one long run of memory. Past the end it repeats the last line.
func spread(n, k, slot int) (j int, inside bool) {
	j = k + slot*quads(n)
	return min(j, n-1), j < n
}

func quads(n int) int { return (n + 3) / 4 }

func (d *denseLines[T]) cost(j int) int { return j * d.length }

func (d *denseLines[T]) rowSum([]float64) float64 { return 0 }

func (d *denseLines[T]) dots(g []float64, from int, r []float64, _ float64) {
	d.dotsAlong(g, from, r, nil)
}

// dotsAlong is dots, with `along` subtracted from each line if it is not nil.
func (d *denseLines[T]) dotsAlong(g []float64, from int, r, along []float64) {
	var q simd.Quad[T]
	for top := 0; top < d.length; top += bandLength {
		band := r[top:min(d.length, top+bandLength)]
		for k := range quads(len(g)) {
			for slot := range 4 {
				j, _ := spread(len(g), k, slot)
				d.place(&q, slot, from+j, top)
			}
			if along == nil {
				q.Dots(band)
			} else {
				q.DotsAlong(band, along[top:])
			}
			for slot, dot := range q.Dot {
				if j, inside := spread(len(g), k, slot); inside {
					g[j] += dot
				}
			}
		}
	}
}

func (d *denseLines[T]) combine(z []float64, from int, x []float64) float64 {
	d.combineAlong(z, from, x, nil)
	return 0
}

// combineAlong is combine, with `along` subtracted from each line if it is not nil.
func (d *denseLines[T]) combineAlong(z []float64, from int, x, along []float64) {
	var q simd.Quad[T]
	for top := 0; top < d.length; top += bandLength {
		band := z[top:min(d.length, top+bandLength)]
		for k := 0; ; {
			slots := 0
			for ; k < len(x) && slots < 4; k++ {
				if x[k] != 0 {
					d.place(&q, slots, from+k, top)
					q.Factor[slots] = x[k]
					slots++
				}
			}
			if slots == 0 {
				break
			}
			for ; slots < 4; slots++ {
				q.Lines[slots], q.Factor[slots] = q.Lines[0], 0
			}
			if along == nil {
				q.Combine(band)
			} else {
				q.CombineAlong(band, along[top:])
			}
		}
	}
}

// relay is dots into z for the lines from `from` on, and at the same time combine into g
// for as many lines before them. There is no shift.
func (d *denseLines[T]) relay(z []float64, from int, x, g, factors []float64) {
	var q simd.Quad[T]
	for k := range quads(len(z)) {
		for slot := range 4 {
			j, inside := spread(len(z), k, slot)
			q.Lines[slot], q.Other[slot], q.Factor[slot] = d.line(from+j), d.line(from+j-len(z)), factors[j]*float64(count(inside))
		}
		q.Relay(x[:d.length], g)
		for slot, dot := range q.Dot {
			j, _ := spread(len(z), k, slot)
			z[j] = dot
		}
	}
}

func (d *denseLines[T]) forwardMany(s *session, z, x []float64) {
	const bandRows = 1024 // such pieces of the lines and of sixteen vectors stay in the second-level cache
	n, vectors := d.count(), len(z)/d.length
	var used []int
	for j := range n {
		for at := j; at < len(x); at += n {
			if x[at] != 0 {
				used = append(used, j)
				break
			}
		}
	}
	parts := s.parts(d.length * len(used) * vectors)
	s.team.Run(parts, team.Func(func(part int) {
		var mix simd.Mix[T]
		var unused [bandRows]float64 // takes the sums beyond the last vector
		from, to := team.Share(d.length, parts, part)
		for top := from; top < to; top += bandRows {
			for lines := range slices.Chunk(used, simd.MixLines) {
				mix.Count = len(lines)
				for k, j := range lines {
					mix.Terms[k].Line, mix.Terms[k].Shift = d.line(j)[top:], entryOr(d.shift, j, 0)
				}
				for first := 0; first < vectors; first += len(mix.Sums) {
					for slot := range mix.Sums {
						mix.Sums[slot] = unused[:]
						if v := first + slot; v < vectors {
							mix.Sums[slot] = z[v*d.length+top:]
						}
						for k, j := range lines {
							mix.Terms[k].Factors[slot] = entryOr(x, (first+slot)*n+j, 0)
						}
					}
					mix.Add(min(to-top, bandRows))
				}
			}
		}
	}))
}

func (d *denseLines[T]) pick(list []int) columnStore {
	subset := &denseLines[T]{listed: make([][]T, len(list)), length: d.length, shift: make([]float64, len(list))}
	for k, j := range list {
		subset.listed[k], subset.shift[k] = d.line(j), entryOr(d.shift, j, 0)
	}
	return subset
}
