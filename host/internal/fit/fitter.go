package fit

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/analysis"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/engine"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/reduced"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/splitting"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/workingset"
)

// Fitter fits one model, once.
type Fitter struct {
	Model     *problem.Model
	RhoMax    float64
	Lipschitz float64 // the L that a scheme ended with

	solver            *Solver
	device, certifier *engine.Engine
	null              *problem.Null
}

// Request says what to fit.
type Request struct {
	Rhos    []float64           // falling
	Start   []float64           // optional: the coefficients of A's columns for the first
	Trace   func(job.Iteration) // optional
	History *analysis.History   // optional: filled by a scheme
}

func (s *Solver) newFitter(m *problem.Model) *Fitter {
	f := &Fitter{Model: m, solver: s, certifier: s.certifier.Bind(m)}
	f.device = f.certifier
	if s.device != s.certifier {
		f.device = s.device.Bind(m)
	}
	f.certifier.Passes++ // the model's survey
	f.null = workingset.FitNull(f.certifier, f.searchOptions())
	f.RhoMax = m.RhoMax(f.null)
	return f
}

// Close frees the model's vectors.
func (f *Fitter) Close() {
	f.certifier.Close()
	if f.device != f.certifier {
		f.device.Close()
	}
}

func (f *Fitter) searchOptions() workingset.Options {
	o := f.solver.options
	return workingset.Options{Tol: o.Tol, MaxIter: o.MaxIter, MemoryBudget: o.MemoryBudget, Meter: o.Meter}
}

// Fit returns the points that it reached before the job stopped.
func (f *Fitter) Fit(request Request) []*problem.Point {
	points := make([]*problem.Point, len(request.Rhos))
	for k, rho := range request.Rhos {
		points[k] = problem.NewPoint(rho)
	}
	f.useStart(points[0], request.Start)
	o := f.solver.options
	if o.Scheme == nil {
		return f.search(points, request.Trace)
	}
	runner := splitting.NewRunner(f.device, f.certifier, splitting.Options{
		Parameters: *o.Scheme, Tol: o.Tol, MaxIter: o.MaxIter, MemoryBudget: o.MemoryBudget, Trace: request.Trace, Meter: o.Meter, History: request.History,
	})
	points = runner.Solve(points, f.null, f.solver.Whole.RhoMax)
	f.Lipschitz, f.solver.Refined = runner.Lipschitz, f.solver.Refined || runner.Refined
	return points
}

// search runs the default method on the device. The host then checks each point, and carries on with any that fails.
func (f *Fitter) search(points []*problem.Point, trace func(job.Iteration)) []*problem.Point {
	options := f.searchOptions()
	options.Trace = trace
	points = workingset.Solve(f.device, points, f.null, options)
	if f.device == f.certifier || f.solver.job.Failed() {
		return points
	}
	onDevice := totalIterations(points)
	options.Recheck = true
	workingset.Solve(f.certifier, points, f.null, options)
	f.solver.Refined = f.solver.Refined || totalIterations(points) > onDevice
	return points
}

func totalIterations(points []*problem.Point) (total int) {
	for _, p := range points {
		total += p.Iterations
	}
	return total
}

// useStart starts p at the user's coefficients, made feasible, unless the null fit is known to be better.
// For the default method, a worse start would only swell the working set.
func (f *Fitter) useStart(p *problem.Point, coefficients []float64) {
	if coefficients == nil || p.Rho >= f.RhoMax && f.Model.Form.Penalty.Sparse {
		return
	}
	d := f.solver.data
	x := make([]float64, d.Width)
	copy(x, coefficients)
	if d.Intercept {
		x[d.Ones()] = f.null.X.Dense(d.Width)[d.Ones()]
	}
	x = f.Model.WithoutExcluded(x)
	penalty.Project(f.Model.Penalty, x)
	if start := vector.Compress(x); f.solver.options.Scheme != nil || f.objectiveAt(start, p.Rho) < f.null.Loss.Value {
		p.StartAt(start)
	}
}

func (f *Fitter) objectiveAt(x vector.Sparse, rho float64) (objective float64) {
	reduced.At(f.certifier, x, rho, nil, func(set *reduced.Set, p *reduced.Point) { objective = p.Loss.Value + set.PenaltyAt(p.X, rho) })
	return objective
}

// Diagnose analyses the run that ended at p. history is nil for the default method.
func (f *Fitter) Diagnose(p *problem.Point, history *analysis.History) *analysis.Diagnostics {
	analyser := analysis.Analyser{Engine: f.certifier, Metric: splitting.Metric(f.solver.data, f.Model), MemoryBudget: f.solver.options.MemoryBudget}
	return analyser.Diagnose(p, history)
}

// InDataUnits returns the intercept and the coefficients of A's columns, in rising order, for coefficients of the design.
func (s *Solver) InDataUnits(x vector.Sparse) (intercept float64, coefficients vector.Sparse) {
	var terms []float64 // of the intercept
	if centred, ok := s.data.Loss.(loss.Centred); ok {
		terms = append(terms, centred.Offset())
	}
	order := make([]int, len(x.Columns))
	for k := range order {
		order[k] = k
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(x.Columns[a], x.Columns[b]) })
	for _, k := range order {
		c, value := x.Columns[k], x.Values[k]
		if c == s.data.Ones() {
			terms = append(terms, value)
			continue
		}
		coefficients.Add(c, value)
		terms = append(terms, -vector.At(s.device.Shift, c, 0)*value)
	}
	return floats.SumCompensated(terms), coefficients
}
