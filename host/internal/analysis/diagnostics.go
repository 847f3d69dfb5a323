package analysis

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/scheme"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// Diagnostics is host.Diagnostics.
type Diagnostics struct {
	Optimum                     float64
	IdentifiedAt                int
	Active                      int
	Margin                      float64
	Curvature                   float64
	PredictedRate, ObservedRate float64
}

// History is the run of one of the paper's schemes.
type History struct {
	Scheme         string
	Objectives     []float64 // after each iteration
	Last           job.Iteration
	LastX          vector.Sparse // the iterate that it gave
	LastSignChange int           // the last iteration that changed the support or a sign
}

// Diagnose analyses the run that ended at p. history is nil for the default method.
func (a Analyser) Diagnose(p *problem.Point, history *History) *Diagnostics {
	j := a.Engine.Job
	var d *Diagnostics
	if !j.Stopped() {
		d = a.diagnose(p, history)
	}
	if j.Stopped() {
		j.Warn("the run was stopped, so there are no diagnostics")
		return nil
	}
	return d
}

func (a Analyser) diagnose(p *problem.Point, history *History) *Diagnostics {
	optimum := a.Optimum(p)
	active, margin := a.ActiveSet(optimum)
	d := &Diagnostics{Optimum: min(optimum.Objective, p.Objective), Active: len(active), Margin: margin}
	if a.Engine.Data.Intercept {
		d.Active--
	}
	var most float64
	if len(active) > MostColumns {
		a.Engine.Job.Warn(fmt.Sprintf("the curvature is not computed for more than %d active columns", MostColumns))
	} else {
		d.Curvature, most = a.CurvatureRange(optimum.X, active, p.Rho)
	}
	if history == nil {
		return d
	}
	if a.sameSigns(history.LastX, optimum.X) {
		d.IdentifiedAt = history.LastSignChange
		d.ObservedRate = observedRate(history.Objectives[max(d.IdentifiedAt-1, 0):], d.Optimum)
	}
	if d.Curvature > 0 && history.Last.K > 0 {
		d.PredictedRate = predictedRate(history.Scheme, history.Last, d.Curvature, most)
	}
	return d
}

// sameSigns compares A's columns. The intercept has no sign to identify.
func (a Analyser) sameSigns(x, y vector.Sparse) bool {
	d := a.Engine.Data
	return slices.EqualFunc(x.Dense(d.Width)[:d.Cols], y.Dense(d.Width)[:d.Cols], func(u, v float64) bool { return cmp.Compare(u, 0) == cmp.Compare(v, 0) })
}

// predictedRate is the squared spectral radius of a step, once it is linear on E. Along an
// eigenvalue h, with q = 1 − λh, errors follow the roots of r² − (1 + α)q·r + αq, or in SIPM
// of r² − (q + α)r + α. Restarts are taken to act as the best fixed momentum does.
func predictedRate(name string, step job.Iteration, least, most float64) (rate float64) {
	alpha := step.Momentum
	if name == scheme.FISTAAdRe {
		alpha = scheme.OptimalMomentum(least, step.Step)
	}
	for _, h := range []float64{least, most} {
		q := 1 - step.Step*h
		sum, product := (1+alpha)*q, alpha*q
		if name == scheme.SIPM {
			sum, product = q+alpha, alpha
		}
		radius := cmplx.Abs(complex(math.Abs(sum), 0)+cmplx.Sqrt(complex(sum*sum-4*product, 0))) / 2
		rate = max(rate, radius*radius)
	}
	return rate
}

// observedRate fits a line to log(F − F*) while that stands clear of rounding.
func observedRate(objectives []float64, optimum float64) float64 {
	const fewestPoints, rounding = 5, 1e-12
	var n, sumK, sumLog, sumKK, sumKLog float64
	for i, objective := range objectives {
		if excess := objective - optimum; excess > rounding*optimum {
			k, log := float64(i), math.Log(excess)
			n, sumK, sumLog, sumKK, sumKLog = n+1, sumK+k, sumLog+log, sumKK+k*k, sumKLog+k*log
		}
	}
	if n < fewestPoints {
		return 0
	}
	return math.Exp((n*sumKLog - sumK*sumLog) / (n*sumKK - sumK*sumK))
}
