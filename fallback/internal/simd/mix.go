package simd

import (
	"unsafe"

	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// MixLines is the most lines in a Mix: as many streams from memory as a processor follows well.
const MixLines = 12

// Mix adds combinations of the same lines to four vectors, in one read of the lines.
type Mix[T matrix.Float] struct {
	Terms [MixLines]Term[T]
	Count int // of the terms in use, at least 1
	Sums  [4][]float64
}

// Term is a line with its factor for each sum.
type Term[T matrix.Float] struct {
	Line    []T
	Shift   float64
	Factors [4]float64
}

// The layouts give the assembly the offsets of the fields, which do not depend on T.
type (
	mixLayout  Mix[float64]
	termLayout Term[float64] //nolint:unused // read by the assembly
)

// Add adds Σₖ Factorsₖᵥ·(Lineₖ − Shiftₖ) to the first n entries of each Sumsᵥ.
func (m *Mix[T]) Add(n int) {
	const together = 16 // two of the widest registers
	terms := m.Terms[:m.Count]
	for k := range terms {
		_ = terms[k].Line[:n:len(terms[k].Line)]
	}
	for _, sum := range m.Sums {
		_ = sum[:n:len(sum)]
	}
	done := n / together * together
	if done == 0 || len(terms) == 0 || !mixAsm(narrow[T](), unsafe.Pointer((*mixLayout)(unsafe.Pointer(m))), done) {
		done = 0
	}
	a, b, c, d := m.Sums[0][done:n], m.Sums[1][done:n], m.Sums[2][done:n], m.Sums[3][done:n]
	for k := range terms {
		shift, factors := terms[k].Shift, terms[k].Factors
		for i, entry := range terms[k].Line[done:n] {
			v := float64(entry) - shift
			a[i], b[i], c[i], d[i] = a[i]+factors[0]*v, b[i]+factors[1]*v, c[i]+factors[2]*v, d[i]+factors[3]*v
		}
	}
}
