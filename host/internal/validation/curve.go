package validation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Curve is the held-out error at each point of a path. It is NaN where too few folds were finished.
type Curve struct {
	Mean     []float64 // over the folds
	StdError []float64 // the folds' standard deviation, over the root of their number
}

// NewCurve sums up the errors, by fold and point, at that many points.
func NewCurve(errors [][]float64, points int) (c Curve) {
	byFold := make([]float64, len(errors))
	for k := range points {
		for fold, own := range errors {
			byFold[fold] = own[k]
		}
		mean, deviation := stat.MeanStdDev(byFold, nil)
		c.Mean, c.StdError = append(c.Mean, mean), append(c.StdError, deviation/math.Sqrt(float64(len(errors))))
	}
	return c
}

// Least returns the first point of least error.
func (c Curve) Least() (best int) {
	for k, mean := range c.Mean {
		if mean < c.Mean[best] {
			best = k
		}
	}
	return best
}

// WithinOneError returns the first point whose error is within one standard error of the least.
func (c Curve) WithinOneError() int {
	least := c.Least()
	bar := c.Mean[least] + c.StdError[least]
	if math.IsNaN(bar) {
		return least
	}
	return slices.IndexFunc(c.Mean, func(mean float64) bool { return mean <= bar })
}
