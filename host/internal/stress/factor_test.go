package stress

import "slices"

// factor is the pivoted LDLᵀ factorisation of a positive semidefinite matrix on some of its columns.
type factor struct {
	kept      []int    // the pivots, in order
	dependent []int    // the columns that the kept ones explain
	lower     [][]wide // lower[j] is column j's row of L, against kept
	diagonal  []wide   // D, against kept
}

// factorize leaves out a column j once the kept ones explain all but share of its norm, √energy[j].
func factorize(matrix [][]wide, columns []int, energy []float64, share float64) *factor {
	f := &factor{dependent: slices.Clone(columns), lower: make([][]wide, len(matrix))}
	unexplained := make([]wide, len(matrix))
	for _, j := range columns {
		unexplained[j], f.lower[j] = matrix[j][j], make([]wide, 0, len(columns))
	}
	for {
		at, largest := -1, share*share
		for k, j := range f.dependent {
			if left := unexplained[j].hi / energy[j]; left > largest {
				at, largest = k, left
			}
		}
		if at < 0 {
			return f
		}
		pivot := f.dependent[at]
		f.dependent = slices.Delete(f.dependent, at, at+1)
		row := make([]wide, len(f.kept)) // the pivot's row of LD
		for k, d := range f.diagonal {
			row[k] = f.lower[pivot][k].times(d)
		}
		for _, j := range f.dependent {
			entry := matrix[j][pivot].minus(dot(row, f.lower[j]))
			multiplier := entry.over(unexplained[pivot])
			f.lower[j] = append(f.lower[j], multiplier)
			unexplained[j] = unexplained[j].minus(multiplier.times(entry))
		}
		f.kept, f.diagonal = append(f.kept, pivot), append(f.diagonal, unexplained[pivot])
	}
}

// solve returns the v that is 0 outside the kept columns and has matrix·v = right on them.
func (f *factor) solve(right []wide) []wide {
	y := make([]wide, len(f.kept))
	for k, j := range f.kept {
		y[k] = right[j].minus(dot(f.lower[j], y))
	}
	v := make([]wide, len(right))
	for k, j := range slices.Backward(f.kept) {
		v[j] = y[k].over(f.diagonal[k])
		for _, later := range f.kept[k+1:] {
			v[j] = v[j].minus(f.lower[later][k].times(v[later]))
		}
	}
	return v
}
