package covariance

import (
	"slices"
	"sync"

	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// sortRows returns a copy of a block of a dense A, which starts at the given row, with the rows of each part together.
func (a *adder) sortRows(block matrix.Matrix, top int, byPart [][]int) matrix.Matrix {
	rows, cols := block.Dims()
	place := make([]int32, rows)
	for to, from := range slices.Concat(byPart...) {
		place[from-top] = int32(to)
	}
	if a.sorted == nil { // the first block is the largest
		a.sorted = matrix.NewDense[float64](rows, cols)
	}
	var workers sync.WaitGroup
	for t := range a.threads {
		workers.Go(func() {
			from, to := cols*t/a.threads, cols*(t+1)/a.threads
			if wide, ok := block.(*matrix.Dense[float64]); ok {
				moveDenseRows(a.sorted, wide, place, from, to)
			} else {
				moveDenseRows(a.sorted, block.(*matrix.Dense[float32]), place, from, to)
			}
		})
	}
	workers.Wait()
	return a.sorted
}

// moveDenseRows copies columns [from, to) of src, with row i at place[i].
func moveDenseRows[T matrix.Float](dst *matrix.Dense[float64], src *matrix.Dense[T], place []int32, from, to int) {
	const together = 64 // rows of a matrix stored by rows, which stay in cache while their columns are taken
	if !src.RowMajor {
		for j := from; j < to; j++ {
			column := dst.Line(j)
			for i, v := range src.Line(j)[:len(place)] {
				column[place[i]] = float64(v)
			}
		}
		return
	}
	for top := 0; top < len(place); top += together {
		for j := from; j < to; j++ {
			column := dst.Line(j)
			for i := top; i < min(len(place), top+together); i++ {
				column[place[i]] = float64(src.Data[i*src.Stride+j])
			}
		}
	}
}
