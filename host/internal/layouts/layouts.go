// Package layouts stores a test matrix in each way that a back end must accept.
package layouts

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// Layout is a way to store a matrix.
type Layout struct {
	Name  string
	Bits  int
	store func(mat.Matrix) matrix.Matrix
}

// Of copies a into the layout.
func (l Layout) Of(a mat.Matrix) matrix.Matrix { return l.store(a) }

// All lists the layouts: columns, rows and sparse in float64, and then in float32.
func All() []Layout { return append(inPrecision[float64](64), inPrecision[float32](32)...) }

// Sparse copies a's non-zeros, in float64.
func Sparse(a mat.Matrix) matrix.Matrix { return sparse[float64](a) }

func inPrecision[T matrix.Float](bits int) []Layout {
	return []Layout{
		{fmt.Sprint("columns of float", bits), bits, func(a mat.Matrix) matrix.Matrix { return dense[T](a, false) }},
		{fmt.Sprint("rows of float", bits), bits, func(a mat.Matrix) matrix.Matrix { return dense[T](a, true) }},
		{fmt.Sprint("sparse float", bits), bits, sparse[T]},
	}
}

// dense leaves a NaN between lines, which a wrong stride would pick up.
func dense[T matrix.Float](a mat.Matrix, rowMajor bool) matrix.Matrix {
	d := &matrix.Dense[T]{RowMajor: rowMajor}
	d.Rows, d.Cols = a.Dims()
	if rowMajor {
		a = a.T()
	}
	count, length := d.Lines()
	d.Stride = length + 1
	for k := range count {
		for i := range length {
			d.Data = append(d.Data, T(a.At(i, k)))
		}
		d.Data = append(d.Data, T(math.NaN()))
	}
	return d
}

func sparse[T matrix.Float](a mat.Matrix) matrix.Matrix {
	rows, cols := a.Dims()
	offsets := make([]int64, 1, cols+1)
	var indices []int32
	var values []T
	for j := range cols {
		for i := range rows {
			if v := a.At(i, j); v != 0 {
				indices, values = append(indices, int32(i)), append(values, T(v))
			}
		}
		offsets = append(offsets, int64(len(values)))
	}
	s, _ := matrix.NewSparse(rows, offsets, indices, values) // sorted and in range by construction
	return s
}
