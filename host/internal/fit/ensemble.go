package fit

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/covariance"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/quadratic"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// Ensemble is the models of a cross-validation: model 0 is fitted to all rows, and model k to those outside fold k − 1.
//
// On a device whose threads can be shared out, the models are fitted side by side. Each then has a job and a session
// of its own, and a share of threads and memory that is fixed in advance, so no result depends on the schedule.
type Ensemble struct {
	solver  *Solver
	folds   covariance.Rows
	foldTol float64
	workers int  // models that run at a time
	keep    bool // every model stays in memory from one stage to the next
	members []member
}

type member struct {
	job    *job.Job
	fitter *Fitter        // nil while it is not in memory
	last   *problem.Point // where it ended, if it has been closed
	tally  Tally
}

// mostKept is the number of models above which their vectors would outweigh the work of setting them up again.
const mostKept = 21

// Validation describes a cross-validation.
type Validation struct {
	Folds   covariance.Rows
	FoldTol float64
	LastRho float64 // of the grid
	Staged  bool    // the models will be run more than once
}

// WithEnsemble calls work with its ensemble.
func (s *Solver) WithEnsemble(v Validation, work func(*Ensemble)) {
	e := &Ensemble{solver: s, folds: v.Folds, foldTol: v.FoldTol, members: make([]member, v.Folds.Parts+1)}
	e.keep = v.Staged && len(e.members) <= mostKept && s.main.device.InHostMemory()
	e.workers = e.planWorkers()
	s.PlanPaths(v.Folds, e.atOnce(), v.LastRho)
	defer func() {
		for k := range e.members {
			e.close(k)
			s.tally.Passes += e.members[k].tally.Passes
			s.tally.Refined = s.tally.Refined || e.members[k].tally.Refined
		}
	}()
	work(e)
}

func (s *Solver) threads() int {
	if divisible, ok := s.device.(backend.Divisible); ok {
		return divisible.Threads()
	}
	return 1
}

// planWorkers gives every thread a model, as long as each is left the memory that its Gram matrix is likely to need.
// The schemes call the user's sequences, and a group's messages must keep their order, so those take one model at a time.
func (e *Ensemble) planWorkers() int {
	const setPerRow = 1.5 // the columns of a large working set, for each row
	s := e.solver
	if s.options.Scheme != nil || s.job.Group() != nil {
		return 1
	}
	workers := min(s.threads(), len(e.members))
	needed := min(LeastBudget, quadratic.GramBytes(min(s.data.Width, int(setPerRow*s.data.AllRows))))
	for workers > 1 && !s.data.Shape.Sparse && s.budget(workers)/int64(workers) < needed {
		workers--
	}
	e.keep = e.keep && s.budget(len(e.members))/int64(len(e.members)) >= min(needed, s.budget(workers)/int64(workers))
	return workers
}

func (e *Ensemble) atOnce() int {
	if e.keep {
		return len(e.members)
	}
	return e.workers
}

// Each calls task for the models from the given one on, in any order and maybe at once. It starts none once the job has stopped,
// but for model 0. A model that was run before goes on from where it ended.
func (e *Ensemble) Each(first int, task func(model int, f *Fitter)) {
	main := e.solver.job
	if e.workers == 1 {
		for k := first; k < len(e.members) && !main.Failed() && (k == 0 || !main.Stopped()); k++ {
			e.members[k].job = main
			e.run(k, task)
		}
		return
	}
	var next atomic.Int64
	var failed atomic.Bool
	var workers sync.WaitGroup
	for range e.workers {
		workers.Go(func() {
			// Models start in order, so the first to fail is the same on every run.
			for !failed.Load() {
				k := first + int(next.Add(1)) - 1
				if k >= len(e.members) {
					return
				}
				if !e.runAside(k, task) {
					failed.Store(true)
				}
			}
		})
	}
	workers.Wait()
	for _, m := range e.members {
		main.Join(m.job)
	}
}

// runAside is run on a goroutine of its own. It reports whether the model's job is still sound.
func (e *Ensemble) runAside(k int, task func(int, *Fitter)) (sound bool) {
	m := &e.members[k]
	if m.job == nil {
		m.job = e.solver.job.Fork()
	}
	defer func() {
		if fault := recover(); fault != nil {
			m.job.FailPanic(fault)
		}
		sound = !m.job.Failed()
	}()
	if k == 0 || !m.job.Stopped() {
		e.run(k, task)
	}
	return true
}

func (e *Ensemble) run(k int, task func(int, *Fitter)) {
	m := &e.members[k]
	if m.fitter == nil {
		e.open(k)
	}
	if !m.job.Failed() {
		task(k, m.fitter)
	}
	if k > 0 {
		m.job.Locate(fmt.Sprint("fold ", k))
	}
	if !e.keep {
		e.close(k)
	}
}

func (e *Ensemble) open(k int) {
	s, m := e.solver, &e.members[k]
	at := s.main
	if e.workers > 1 {
		session, err := s.device.(backend.Divisible).WithThreads(s.threads() / e.workers).Open()
		if err != nil {
			m.job.FailDevice(err)
			return
		}
		at = s.placement.load(m.job, s.data, session)
	}
	own := settings{tol: e.foldTol, budget: s.budget(e.atOnce()) / int64(e.atOnce()), atOnce: e.atOnce(), part: k - 1}
	var model *problem.Model
	var null *problem.Null
	if k == 0 {
		own.tol, model, null = s.options.Tol, s.model, s.null
	} else {
		model, _ = problem.NewModel(m.job, s.data, at.session.Host(), e.split(k-1), false)
	}
	m.fitter = s.newFitter(at, model, null, own)
	m.fitter.last = m.last
}

// split leaves a fold out by weights of 0, so that A is never copied.
func (e *Ensemble) split(fold int) problem.Split {
	d := e.solver.data
	s := problem.Split{Weights: make([]float64, d.Rows), HeldOut: make([]float64, d.Rows)}
	for i, own := range e.folds.PartOf {
		if own == fold {
			s.HeldOut[i] = vector.At(d.Weights, i, 1)
		} else {
			s.Weights[i] = vector.At(d.Weights, i, 1)
		}
	}
	return s
}

func (e *Ensemble) close(k int) {
	m := &e.members[k]
	f := m.fitter
	if f == nil {
		return
	}
	f.close()
	m.fitter, m.last, m.tally.Refined = nil, f.last, m.tally.Refined || f.refined
	if f.station != e.solver.main {
		m.tally.Passes += f.station.device.Passes
		m.job.FailDevice(f.station.session.Close())
	}
}
