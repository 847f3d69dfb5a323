// Package fit joins the parts of the solver: it makes a problem resident, fits the null model,
// hands the points to the chosen method, and has the host certify what a device found.
package fit

import (
	"errors"
	"fmt"
	"math"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/engine"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/rowsplit"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/scheme"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/workingset"
)

// Options are host.Options, checked and with their defaults filled in.
type Options struct {
	Scheme       *scheme.Parameters // nil means the default method
	Tol          float64            // 0 means none
	MaxIter      int
	Precision    int // 32 or 64
	MemoryBudget int64
	Fits         int // the number of points that the call will fit, over all its models
	Meter        *job.Meter
}

// Solver is a problem, resident on a device and on the host.
type Solver struct {
	// Whole is the model of all rows.
	Whole *Fitter
	// Refined says that a device's answer missed the certificate, and the host finished it.
	Refined bool

	job       *job.Job
	data      *problem.Data
	options   Options
	session   backend.Session
	device    *engine.Resident // does the work
	certifier *engine.Resident // float64 on the data as given; may be the same
}

// Run opens a session on the device, makes the problem resident, and calls work unless that failed. Failures go to the job.
func Run(j *job.Job, d *problem.Data, device backend.Device, options Options, work func(*Solver)) {
	session, err := device.Open()
	if err != nil {
		j.FailDevice(err)
		return
	}
	defer func() { j.FailDevice(session.Close()) }()
	s := &Solver{job: j, data: d, options: options, session: session}
	if j.Group() != nil {
		s.session = rowsplit.Wrap(session, j.Group())
	}
	model, sketch := problem.NewModel(j, d, s.session.Host(), problem.Split{Weights: d.Weights}, s.wantsSketch())
	if j.Failed() {
		return
	}
	s.load(model, sketch)
	s.Whole = s.newFitter(model)
	if !j.Failed() {
		work(s)
	}
}

func (s *Solver) wantsSketch() bool {
	o := s.options
	wanted := o.Fits == 1 && o.Scheme == nil && engine.OnHost(s.session) && o.Precision == 64 && workingset.SketchPays(s.data, o.MemoryBudget)
	return !s.job.Anywhere(!wanted)
}

// load makes A resident, centred by the given model's means.
func (s *Solver) load(m *problem.Model, sketch backend.Sketch) {
	j, d, onHost := s.job, s.data, engine.OnHost(s.session)
	if j.Anywhere(onHost) && j.Anywhere(!onHost) {
		j.Fail(errors.New("the processes must all use a GPU, or all the CPU"))
	}
	stored := d.A.WithBits(s.options.Precision)
	place := engine.Placement{A: d.A, Shape: d.Shape, Certifies: true, Sketch: sketch, Reserve: workingset.WindowBytes(d, s.options.Fits)}
	place.Shape.Single = j.Anywhere(stored.Bits() == 32)
	if d.Intercept {
		place.Shift = m.Means
	}
	s.certifier = engine.Load(j, d, s.session.Host(), place)
	s.device = s.certifier
	if j.Anywhere(stored != d.A) || !onHost {
		if j.Anywhere(s.options.Precision < d.A.Bits()) {
			j.Fail(checkSingleRange(m))
		}
		place.A, place.Certifies = stored, false
		s.device = engine.Load(j, d, s.session, place)
	}
}

// checkSingleRange rejects a column that float32 would turn into infinities or zeros.
func checkSingleRange(m *problem.Model) error {
	// float32 reaches from about 10⁻³⁸ to 10³⁸. These are 1/‖column‖² for norms of 10³⁷ and 10⁻³⁵.
	const leastMetric, mostMetric, largestMean = 1e-74, 1e70, 1e37
	for c, metric := range m.Metric {
		if metric > 0 && (metric < leastMetric || metric > mostMetric) || math.Abs(vector.At(m.Means, c, 0)) > largestMean {
			return fmt.Errorf("the values of column %d lie outside float32's range: use precision 64", c+1)
		}
	}
	return nil
}

// Fold returns the fitter for other weights, or nil after a failure. It reads A once.
func (s *Solver) Fold(split problem.Split) *Fitter {
	model, _ := problem.NewModel(s.job, s.data, s.session.Host(), split, false)
	if s.job.Failed() {
		return nil
	}
	return s.newFitter(model)
}

// Passes counts the device's sweeps over all columns of A.
func (s *Solver) Passes() int { return s.device.Passes }

// Streamed reports whether A did not fit on the device.
func (s *Solver) Streamed() bool { return s.device.Streamed }
