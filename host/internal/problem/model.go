package problem

import (
	"fmt"
	"math"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// Split says which rows a model is fitted to, and which it is scored on.
type Split struct {
	Weights []float64 // nil means 1
	HeldOut []float64 // the weights of a fold's test rows; nil outside cross-validation
}

// Model is the objective for one Split: the problem's own, or a fold's. It is read-only.
// Its vectors have an entry for each column of the design, unless they say otherwise.
type Model struct {
	Split
	Weight      float64 // Σw
	LeastWeight float64 // of those above 0
	Penalty     penalty.Penalty
	Form        certificate.Form

	Means     []float64 // of A's columns; nil unless needed
	Variances []float64 // of A's columns, under standardizing
	Metric    []float64 // 1/‖column‖²; 0 excludes the column
	Free      []int     // the unpenalised columns, the ones first

	FitsSingle bool // the squared norms lie well within float32's range

	Base Base
}

// Base is the fit by the intercept alone, or z = 0 without one.
type Base struct {
	Intercept float64
	Exact     bool // otherwise the intercept is only a start
	Loss      loss.Sums
	Gradient  []float64
}

// Products of two squared norms between these bounds are safe in float32.
const smallestSingle, largestSingle = 1e-16, 1e16

// NewModel reads A once, and may leave a sketch of it. After a failure it returns nil.
func NewModel(j *job.Job, d *Data, host backend.Host, split Split, wantSketch bool) (*Model, backend.Sketch) {
	m := &Model{Split: split, Weight: loss.TotalWeight(split.Weights, d.Rows, j), Metric: make([]float64, d.Width)}
	m.LeastWeight = leastWeight(j, split.Weights)
	slope := m.fitBase(j, d)
	if j.Failed() {
		return nil, nil
	}
	if d.Intercept || d.Standardize {
		m.Means = make([]float64, d.Cols)
	}
	squaredNorms := m.Metric[:d.Cols] // inverted in place below
	survey := backend.Survey{
		Weights: m.Weights, Slope: slope, Mean: m.Means, Energy: squaredNorms, Product: m.Base.Gradient[:d.Cols], WantSketch: wantSketch,
	}
	host.Survey(d.A, &survey)
	if d.Standardize {
		m.setVariances(squaredNorms)
	}
	if d.Standardize && !d.Intercept {
		m.undoCentring(j, squaredNorms, slope)
	}
	m.Penalty = d.Penalty(penalty.Columns{Count: d.Cols, Intercept: d.Intercept, Factors: d.Factors, Variances: m.Variances})
	m.Form = certificate.Form{Loss: d.Loss, Penalty: m.Penalty.Traits()}
	j.Fail(m.classifyColumns(j, d, squaredNorms))
	if j.Failed() {
		return nil, nil
	}
	if m.HeldOut != nil && j.Group() == nil {
		m.excludeCopies(d)
	}
	return m, survey.Sketch
}

func leastWeight(j *job.Job, weights []float64) float64 {
	least := math.MaxFloat64
	if weights == nil {
		least = 1
	}
	for _, w := range weights {
		if w > 0 && w < least {
			least = w
		}
	}
	return slices.Min(j.Collect(least))
}

// fitBase sets Base, but for its gradient, and returns the loss's slopes there.
func (m *Model) fitBase(j *job.Job, d *Data) (slope []float64) {
	m.Base.Gradient = make([]float64, d.Width)
	if fitter, ok := d.Loss.(loss.BaseFitter); ok {
		base, err := fitter.FitBase(m.Weights)
		j.Fail(err)
		m.Base.Intercept, m.Base.Loss, m.Base.Exact = base.Intercept, base.Sums, true
		return base.Slope
	}
	slope = make([]float64, d.Rows)
	sums := d.Loss.Eval(make([]float64, d.Rows), m.Weights, slope, nil)
	m.Base.Loss, m.Base.Exact = loss.Sums{Value: j.Sum(sums.Value), Pearson: j.Sum(sums.Pearson)}, !d.Intercept
	return slope
}

func (m *Model) setVariances(squaredNorms []float64) {
	m.Variances = make([]float64, len(squaredNorms))
	for c, squaredNorm := range squaredNorms {
		m.Variances[c] = squaredNorm / m.Weight
		if squaredNorm == 0 {
			m.Variances[c] = 1
		}
	}
}

// undoCentring turns the survey's moments about the means into moments about 0.
func (m *Model) undoCentring(j *job.Job, squaredNorms, slope []float64) {
	total := 0.0
	for _, r := range slope {
		total += r
	}
	total = j.Sum(total)
	for c, mean := range m.Means {
		squaredNorms[c] += m.Weight * mean * mean
		m.Base.Gradient[c] += mean * total
	}
}

// classifyColumns sets Metric, Free and FitsSingle.
func (m *Model) classifyColumns(j *job.Job, d *Data, squaredNorms []float64) error {
	m.FitsSingle = m.Weight > smallestSingle && m.Weight < largestSingle
	if d.Intercept {
		m.Metric[d.Ones()], m.Free = 1/m.Weight, []int{d.Ones()}
	}
	for c, squaredNorm := range squaredNorms {
		factor := vector.At(d.Factors, c, 1)
		vanishes := squaredNorm < vector.SmallestScale*vector.SmallestScale
		switch {
		case !(squaredNorm < vector.LargestScale*vector.LargestScale) || vanishes && m.Base.Gradient[c] != 0:
			return badColumn(j, d, c, squaredNorm)
		case vanishes || math.IsInf(factor, 1):
			m.Metric[c] = 0
			continue
		case factor == 0:
			m.Free = append(m.Free, c)
		}
		m.Metric[c] = 1 / squaredNorm
		m.FitsSingle = m.FitsSingle && squaredNorm > smallestSingle && squaredNorm < largestSingle
	}
	return nil
}

func badColumn(j *job.Job, d *Data, c int, squaredNorm float64) error {
	for i := range d.Rows {
		if v := d.A.At(i, c); math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("the matrix holds %g at row %d, column %d", v, i+1, c+1)
		}
	}
	switch {
	case squaredNorm < 1:
		return fmt.Errorf("the values of column %d are too small to square: rescale it", c+1)
	case j.Group() != nil:
		return fmt.Errorf("column %d holds NaN, Inf or values too large to square, in some process's rows", c+1)
	}
	return fmt.Errorf("the values of column %d are too large to square: rescale it", c+1)
}

// ResidualScale is the norm of the base fit's residual, against which gradients are measured.
func (m *Model) ResidualScale() float64 { return math.Sqrt(2 * m.Base.Loss.Value) }

// Test returns the test of convergence at a tolerance.
func (m *Model) Test(tol float64) certificate.Test {
	return certificate.Test{Tol: tol, BaseLoss: m.Base.Loss.Value}
}

// Companions returns the columns in use that are not listed, but share a block of the penalty with one that is.
func (m *Model) Companions(columns []int) []int {
	grouped, ok := m.Penalty.(penalty.Grouped)
	if !ok {
		return nil
	}
	return slices.DeleteFunc(grouped.Companions(columns), func(c int) bool { return m.Metric[c] == 0 })
}

// PenaltyAt is ρ·P(x).
func (m *Model) PenaltyAt(x vector.Sparse, rho float64) float64 {
	return rho * m.Penalty.Restrict(x.Columns).Value(x.Values)
}
