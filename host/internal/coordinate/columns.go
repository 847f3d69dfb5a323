// Package coordinate minimises a quadratic model of the loss, plus a piecewise quadratic penalty, on sparse columns in
// host memory. It takes inertial steps whose forward-backward map is a sweep of coordinate descent. On the short columns
// of text such a sweep costs less than a gradient, and gains several times as much.
package coordinate

import (
	"cmp"
	"math"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// Columns is a packed copy of a set's columns, with each row times the root of its curvature D, and without the rows of weight 0.
// An intercept is eliminated, which centres the others by their means under D.
type Columns struct {
	intercept bool
	order     []int   // the place in the set of each packed column. They rise in length, so that their loops are predictable
	starts    []int32 // of each column's entries, and the end of the last
	rows      []int32
	entries   []float64 // as stored, less the shift if every row is
	shifts    []float64 // what is left to subtract from every row
	rowOf     []int32   // in A, for each packed row

	values    []float64 // the entries times √D
	along     []float64 // each column's component along √D, which centring removes
	drifts    []float64 // each column's mean under D, by which it moves the intercept
	diagonal  []float64 // of the centred Hessian
	curvature float64   // ΣD
	roots     []float64

	state state
}

// Design names a set's columns. With an intercept, the first is its column of ones.
type Design struct {
	A         matrix.Matrix // sparse
	Shift     []float64
	Weights   []float64
	Columns   []int
	Intercept bool
}

// Pack copies the design's columns. Weigh must follow.
func (c *Columns) Pack(d Design) {
	switch a := d.A.(type) {
	case *matrix.Sparse[float64]:
		pack(c, a, d)
	case *matrix.Sparse[float32]:
		pack(c, a, d)
	}
}

func pack[T matrix.Float](c *Columns, a *matrix.Sparse[T], d Design) {
	height, _ := a.Dims()
	place := make([]int32, height)
	c.intercept, c.rowOf = d.Intercept, c.rowOf[:0]
	for i := range place {
		place[i] = -1
		if vector.At(d.Weights, i, 1) > 0 {
			place[i], c.rowOf = int32(len(c.rowOf)), append(c.rowOf, int32(i))
		}
	}
	c.order = vector.Range(len(d.Columns))
	if d.Intercept {
		c.order = c.order[1:]
	}
	lengths, total := make([]int32, len(d.Columns)), 0
	for _, k := range c.order {
		rows, _ := a.Column(d.Columns[k])
		for _, i := range rows {
			lengths[k] += 1 + place[i]>>31 // 0 for a row without a place
		}
		total += int(lengths[k])
	}
	slices.SortFunc(c.order, func(i, j int) int { return cmp.Or(cmp.Compare(lengths[i], lengths[j]), i-j) })

	c.rows, c.entries = vector.Resized(c.rows, total+1), vector.Resized(c.entries, total+1)
	c.starts, c.shifts = append(c.starts[:0], 0), c.shifts[:0]
	next := int32(0)
	for _, k := range c.order {
		rows, values := a.Column(d.Columns[k])
		inner, outer := 0.0, vector.At(d.Shift, d.Columns[k], 0)
		if int(lengths[k]) == len(c.rowOf) {
			inner, outer = outer, 0
		}
		for e, i := range rows {
			c.rows[next], c.entries[next] = place[i], float64(values[e])-inner
			next += 1 + place[i]>>31
		}
		c.starts, c.shifts = append(c.starts, next), append(c.shifts, outer)
	}
}

// Weigh sets D, which has an entry for each row of A, or is nil for 1. floors bounds the Hessian's diagonal from below, by place in the set.
func (c *Columns) Weigh(curvature, floors []float64) {
	c.roots, c.curvature = vector.Resized(c.roots, len(c.rowOf)), 0
	for i, row := range c.rowOf {
		d := vector.At(curvature, int(row), 1)
		c.roots[i] = math.Sqrt(d)
		c.curvature += d
	}
	if c.intercept {
		c.curvature = max(c.curvature, floors[0])
	}
	k := len(c.order)
	c.values, c.along = vector.Resized(c.values, len(c.entries)), vector.Resized(c.along, k)
	c.drifts, c.diagonal = vector.Resized(c.drifts, k), vector.Resized(c.diagonal, k)
	inverseNorm := 1 / math.Sqrt(c.curvature)
	for j, place := range c.order {
		from, to := c.starts[j], c.starts[j+1]
		entries, values := c.entries[from:to], c.values[from:to]
		var sum, squares float64
		for e, i := range c.rows[from:to] {
			root := c.roots[i]
			v := root * entries[e]
			values[e], sum, squares = v, sum+root*v, squares+v*v
		}
		c.along[j], c.drifts[j] = 0, 0
		if c.intercept {
			c.along[j], c.drifts[j] = sum*inverseNorm, sum/c.curvature-c.shifts[j]
		}
		c.diagonal[j] = max(squares-c.along[j]*c.along[j], floors[place])
	}
}

// Entries counts those that are packed.
func (c *Columns) Entries() int { return len(c.entries) }
