package stress

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/layouts"
)

const (
	mostRows, mostColumns = 40, 20
	// iterationLimit is far more than Auto needs at that size, unless it goes in circles.
	iterationLimit = 200_000
)

// trial is a problem and the options to solve it with.
type trial struct {
	problem   host.Problem
	options   host.Options
	noPenalty bool // ρ = 0
	notes     []string
}

func (t *trial) note(format string, values ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, values...))
}

// String describes the trial in one line.
func (t *trial) String() string { return strings.Join(t.notes, ", ") }

// generate returns the trial of a seed.
func generate(seed uint64) *trial {
	d, t := dice{rand.New(rand.NewPCG(seed, 1))}, &trial{}
	m, n := d.between(2, pick(d, mostRows/4, mostRows, mostRows)), d.between(1, mostColumns)
	columns, kinds := d.columns(m, n)
	t.note("%d × %d %s", m, n, strings.Join(kinds, "+"))
	t.distort(d, columns)
	t.store(d, columns)
	if d.oneIn(2) {
		t.drawResponse(d)
	} else {
		t.drawLabels(d)
	}
	t.drawWeights(d, m)
	t.drawPenaltyFactors(d, n)
	t.drawModel(d)
	t.drawStrength(d)
	t.drawOptions(d, n)
	return t
}

func (t *trial) distort(d dice, columns [][]float64) {
	if d.oneIn(4) {
		t.note("wild offsets")
		for _, column := range columns {
			if d.oneIn(2) {
				d.shift(column)
			}
		}
	}
	if d.oneIn(3) {
		t.note("wild scales")
		for _, column := range columns {
			d.rescale(column)
		}
	}
}

// store sets A. A float32 layout rounds it, and all that follows reads the rounded entries.
func (t *trial) store(d dice, columns [][]float64) {
	layout := pick(d, layouts.All()...)
	if layout.Bits == 32 { // rounding spoils most exact dependence, so float32 gets the smaller share
		layout = pick(d, layouts.All()...)
	}
	t.problem.A = layout.Of(mat.NewDense(len(columns), len(columns[0]), slices.Concat(columns...)).T())
	t.note("%s", layout.Name)
}

// signal returns a combination of some columns, each of which adds a spread of about 1.
func (t *trial) signal(d dice, centred bool) []float64 {
	m, n := t.problem.A.Dims()
	signal := make([]float64, m)
	for _, j := range d.Perm(n)[:d.between(1, n)] {
		column := mat.Col(nil, j, t.problem.A)
		span := floats.Max(column) - floats.Min(column)
		if centred {
			floats.AddConst(-stat.Mean(column, nil), column)
		}
		if span > 0 {
			floats.AddScaled(signal, 3*d.NormFloat64()/span, column)
		}
	}
	return signal
}

func (t *trial) drawResponse(d dice) {
	b := t.signal(d, d.oneIn(2))
	noise := pick(d, 0, d.logUniform(1e-10, 1e-2), 0.3, 3)
	floats.AddScaled(b, noise, d.normals(len(b)))
	t.note("squared loss, noise %.2g", noise)
	if d.oneIn(5) {
		d.shift(b)
		t.note("response offset")
	}
	if d.oneIn(4) {
		d.rescale(b)
		t.note("response scaled")
	}
	t.problem.B = b
}

func (t *trial) drawLabels(d dice) {
	score := t.signal(d, true)
	kind := pick(d, "separable", "partly separable", "noisy", "noisy")
	switch kind {
	case "noisy":
		floats.AddScaled(score, pick(d, 1.0, 10), d.normals(len(score)))
	case "partly separable": // the rows where one column is largest are of one class, and the rest are random
		_, n := t.problem.A.Dims()
		column := mat.Col(nil, d.IntN(n), t.problem.A)
		for i, v := range column {
			if score[i] = d.NormFloat64(); v == floats.Max(column) {
				score[i] = 1
			}
		}
	}
	classes := pick(d, [2]float64{-1, 1}, [2]float64{0, 1}, [2]float64{2, 7})
	t.problem.Loss, t.problem.B = host.Logistic, slices.Repeat(classes[:1], len(score))
	for i, v := range score {
		if v > 0 {
			t.problem.B[i] = classes[1]
		}
	}
	t.note("logistic loss, %s", kind)
}

func (t *trial) drawWeights(d dice, m int) {
	if d.oneIn(2) {
		return
	}
	reach := pick(d, 1, 3, 1e4)
	w := filled(m, func() float64 { return d.logUniform(1/reach, reach) })
	t.note("weights %.2g to %g", 1/reach, reach)
	if d.oneIn(2) {
		for _, i := range d.Perm(m)[:d.between(1, max(1, m/3))] {
			w[i] = 0
		}
		t.note("some weights 0")
	}
	t.problem.Weights = w
}

func (t *trial) drawPenaltyFactors(d dice, n int) {
	if d.oneIn(3) {
		return
	}
	reach, freeShare, excludedShare := pick(d, 1, 10, 1e4), pick(d, 0, 0.1, 0.3, 0.7), pick(d, 0, 0.15)
	var free, excluded int
	t.problem.PenaltyFactors = filled(n, func() float64 {
		switch u := d.Float64(); {
		case u < freeShare:
			free++
			return 0
		case u < freeShare+excludedShare:
			excluded++
			return math.Inf(1)
		}
		return d.logUniform(1/reach, reach)
	})
	t.note("factors %g to %g with %d free and %d excluded", 1/reach, reach, free, excluded)
}

func (t *trial) drawModel(d dice) {
	p := &t.problem
	if p.Intercept = d.oneIn(2); p.Intercept {
		t.note("intercept")
	}
	if p.Standardize = d.oneIn(2); p.Standardize {
		t.note("standardize")
	}
	if p.Positive = d.oneIn(5); p.Positive {
		t.note("positive")
	}
	if p.L2Ratio = pick(d, 0, 0, 0, d.logUniform(1e-10, 1e-3), d.Float64(), 1); p.L2Ratio > 0 {
		t.note("L2Ratio %.2g", p.L2Ratio)
	}
}

func (t *trial) drawStrength(d dice) {
	switch value := d.logUniform(1e-8, 1); d.IntN(10) {
	case 0:
		t.problem.Strength, t.noPenalty = host.Rho(0), true
		t.note("rho 0")
	case 1:
		t.problem.Strength = host.Rho(value)
		t.note("rho %.2g", value)
	case 2:
		t.problem.Strength = host.Alpha(value)
		t.note("alpha %.2g", value)
	default:
		ratio := pick(d, value, value, value, d.logUniform(0.01, 2), pick(d, 0.1, 1-1e-6, 1, 1.5))
		t.problem.Strength = host.RhoRatio(ratio)
		t.note("rho ratio %.7g", ratio)
	}
}

func (t *trial) drawOptions(d dice, n int) {
	o := &t.options
	o.Method, o.MaxIter, o.Tol = host.Auto, iterationLimit, math.Pow10(-d.between(3, 12))
	t.note("tol %g", o.Tol)
	if d.oneIn(20) { // a plain scheme may rightly be slow, so it is cut short
		o.Method, o.MaxIter = pick(d, host.Schemes()...), pick(d, 1, 30, 1000)
		t.note("%s for %d iterations", o.Method, o.MaxIter)
	}
	if d.oneIn(8) {
		o.Start = d.normals(n)
		floats.Scale(d.logUniform(1e-3, 1e3), o.Start)
		t.note("a start")
	}
	if d.oneIn(8) {
		o.Precision = 32
		t.note("precision 32")
	}
	if d.oneIn(12) {
		o.MemoryBudget = pick[int64](d, 1, 200, 2000) // a Gram matrix of 0, 4 or 12 columns
		t.note("memory budget %d", o.MemoryBudget)
	}
}
