// Package orthogonal solves penalised least squares on a few long columns through their QR factorisation,
// where the normal equations are too ill-conditioned. The rows may be split over processes.
package orthogonal

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// dependent is the size, against the sum of its terms' sizes, below which a combination of columns is rounding.
const dependent = 1e-14

// Negligible is the share of a column's norm that a dependent one may have left, unless it is Doubtful.
const Negligible = 1e-12

// Basis is the QR factorisation of the columns added so far. A dependent column adds nothing to Q.
type Basis struct {
	Sum func(values []float64) // adds values up over the processes; nil for a process on its own
	// Doubtful lists the columns taken as dependent only because those before them are so nearly dependent themselves.
	Doubtful []int

	q     [][]float64
	r     [][]float64 // for each column, down to its last entry that is not 0
	norms []float64   // of each column
	kept  []int       // the independent columns
}

// Add takes over a column, and orthogonalises it by Gram–Schmidt, twice. It reports whether the column is independent.
func (b *Basis) Add(column []float64) bool {
	norm, r := b.norm(column), make([]float64, len(b.q))
	for range 2 {
		along := b.Project(column)
		b.Combine(column, -1, along)
		floats.Add(r, along)
	}
	terms := norm
	for k, coefficient := range b.solve(r) {
		terms += math.Abs(coefficient) * b.norms[b.kept[k]]
	}
	left := b.norm(column)
	independent := left > dependent*terms
	if independent {
		floats.Scale(1/left, column)
		b.q, b.kept, r = append(b.q, column), append(b.kept, len(b.r)), append(r, left)
	} else if left > Negligible*norm {
		b.Doubtful = append(b.Doubtful, len(b.r))
	}
	b.r, b.norms = append(b.r, r), append(b.norms, norm)
	return independent
}

// Project returns Qᵀv.
func (b *Basis) Project(v []float64) []float64 {
	along := make([]float64, len(b.q))
	for k, q := range b.q {
		along[k] = floats.Dot(q, v)
	}
	b.sum(along)
	return along
}

// Combine adds scale·Q·along to v.
func (b *Basis) Combine(v []float64, scale float64, along []float64) {
	for k, q := range b.q {
		floats.AddScaled(v, scale*along[k], q)
	}
}

// solve returns R⁻¹y, on the first len(y) independent columns.
func (b *Basis) solve(y []float64) []float64 {
	x := append([]float64(nil), y...)
	for k := len(x) - 1; k >= 0; k-- {
		r := b.r[b.kept[k]]
		x[k] /= r[k]
		floats.AddScaled(x[:k], -x[k], r[:k])
	}
	return x
}

// solveTransposed returns R⁻ᵀy, on the independent columns.
func (b *Basis) solveTransposed(y []float64) []float64 {
	x := make([]float64, len(y))
	for k, j := range b.kept {
		x[k] = (y[k] - floats.Dot(b.r[j][:k], x[:k])) / b.r[j][k]
	}
	return x
}

func (b *Basis) norm(v []float64) float64 {
	squares := []float64{floats.Dot(v, v)}
	b.sum(squares)
	return math.Sqrt(squares[0])
}

func (b *Basis) sum(values []float64) {
	if b.Sum != nil {
		b.Sum(values)
	}
}
