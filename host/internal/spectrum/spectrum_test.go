package spectrum

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// laplacian is scale times that of a cycle of n nodes, whose eigenvalues are 2 − 2cos(2πk/n).
func laplacian(n int, scale float64) *mat.SymDense {
	h := mat.NewSymDense(n, nil)
	for i := range n {
		h.SetSym(i, i, 2*scale)
		h.SetSym(i, (i+1)%n, -scale)
	}
	return h
}

func TestRangeAtAnyScale(t *testing.T) {
	for _, scale := range []float64{1, 1e-130, 1e140} {
		smallest, largest, err := Range(laplacian(12, scale), func() bool { return false })
		if err != nil || !(math.Abs(smallest/scale-(2-math.Sqrt(3))) < 1e-13 && math.Abs(largest/scale-4) < 1e-13) {
			t.Errorf("scale %g: from %g to %g; %v", scale, smallest, largest, err)
		}
	}
}

func TestRangeStopsWhenTold(t *testing.T) {
	asked := 0
	smallest, largest, err := Range(laplacian(50, 1), func() bool { asked++; return asked == 7 })
	if asked != 7 || smallest != 0 || largest != 0 || err != nil {
		t.Errorf("asked %d times, and gave %g to %g; %v", asked, smallest, largest, err)
	}
}

func TestLargestComesWithinOnePercentFromBelow(t *testing.T) {
	h := laplacian(200, 1)
	largest := Largest(200, func(y, x []float64) bool {
		mat.NewVecDense(200, y).MulVec(h, mat.NewVecDense(200, x))
		return true
	})
	if !(largest > 3.96 && largest <= 4) {
		t.Errorf("the estimate of 4 is %g", largest)
	}
}
