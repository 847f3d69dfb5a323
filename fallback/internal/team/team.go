// Package team runs short parallel tasks on standing goroutines. Its workers wait busily for a
// while, since waking a sleeping thread takes longer than a small product does.
package team

import (
	"runtime"
	"sync/atomic"

	"github.com/ifbs-gpu/ifbs-gpu/fallback/internal/simd"
)

// Task is work in numbered parts. A part's result must not depend on who runs it.
type Task interface{ Run(part int) }

// Func is a function as a Task.
type Func func(part int)

// Run implements Task.
func (f Func) Run(part int) { f(part) }

const (
	// A waiting thread soon offers its processor to others, which matters when jobs outnumber the cores.
	spinsBeforeYield = 1 << 7
	spinsBeforeSleep = 1 << 14 // a few hundred microseconds
)

// Team is its owner and size − 1 workers. Only the owner calls its methods.
type Team struct {
	workers []worker
	started bool
	task    Task
	pending atomic.Int32
	closed  atomic.Bool
	fault   atomic.Pointer[any]
}

// A worker takes the part of its own number, so that it meets the same data in its cache.
type worker struct {
	offered atomic.Bool
	asleep  atomic.Bool
	wake    chan struct{}
	_       [112]byte // a pair of cache lines each
}

// New returns a team of the given size. Its workers start when first needed.
func New(size int) *Team { return &Team{workers: make([]worker, size)} }

// Size is the most parts that a task can have.
func (t *Team) Size() int { return len(t.workers) }

// Run runs parts 0 to parts − 1 and returns when all are done. A part's panic is passed on.
func (t *Team) Run(parts int, task Task) {
	if parts == 1 {
		task.Run(0)
		return
	}
	t.Start()
	t.task = task
	t.pending.Store(int32(parts))
	for part := 1; part < parts; part++ {
		t.workers[part].offered.Store(true)
		t.workers[part].rouse()
	}
	t.run(0)
	for part := 1; part < parts; part++ {
		t.take(part) // rather than wait for a worker that has no processor
	}
	for spins := 1; t.pending.Load() != 0; spins++ {
		relax(spins)
	}
	if fault := t.fault.Swap(nil); fault != nil {
		panic(*fault)
	}
}

// Start starts the workers, if they have not started yet.
func (t *Team) Start() {
	if t.started {
		return
	}
	t.started = true
	for part := 1; part < len(t.workers); part++ {
		t.workers[part].wake = make(chan struct{}, 1)
		go t.serve(part)
	}
}

// Close ends the workers.
func (t *Team) Close() {
	t.closed.Store(true)
	for part := range t.workers {
		t.workers[part].rouse()
	}
}

func (t *Team) serve(part int) {
	w := &t.workers[part]
	for spins := 1; !t.closed.Load(); spins++ {
		switch {
		case t.take(part):
			spins = 0
		case spins < spinsBeforeSleep:
			relax(spins)
		default:
			w.asleep.Store(true)
			if !w.offered.Load() && !t.closed.Load() || !w.asleep.Swap(false) {
				<-w.wake
			}
			spins = 0
		}
	}
}

func (w *worker) rouse() {
	if w.asleep.Load() && w.asleep.Swap(false) {
		w.wake <- struct{}{}
	}
}

func (t *Team) take(part int) bool {
	offered := &t.workers[part].offered
	if !offered.Load() || !offered.Swap(false) {
		return false
	}
	t.run(part)
	return true
}

func (t *Team) run(part int) {
	defer func() {
		if fault := recover(); fault != nil {
			kept := fault
			t.fault.Store(&kept)
		}
		t.pending.Add(-1)
	}()
	t.task.Run(part)
}

func relax(spins int) {
	if spins%spinsBeforeYield == 0 {
		runtime.Gosched()
		yieldProcessor()
	}
	simd.Pause()
}

// Share returns the range of part `part` when n items are split evenly into `parts`.
// Inner boundaries are multiples of 8, so that parts of a vector share no cache line.
func Share(n, parts, part int) (from, to int) {
	boundary := func(k int) int {
		if k == parts {
			return n
		}
		return n * k / parts &^ 7
	}
	return boundary(part), boundary(part + 1)
}
