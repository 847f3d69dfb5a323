package job

import (
	"math"
	"sync"
)

// Iteration is host.Iteration.
type Iteration struct {
	K         int
	Objective float64
	Nonzeros  int
	Momentum  float64
	Step      float64
	Restart   bool
	Move      float64
	Energy    float64
}

// Progress is host.Progress.
type Progress struct {
	Iterations  int
	Objective   float64
	Gap         float64
	Done, Total int
}

// Meter counts a call's finished fits, and tells the user of each convergence check, one at a time.
// It is safe for concurrent use. A nil Meter does nothing.
type Meter struct {
	lock        sync.Mutex
	report      func(Progress)
	done, total int
}

// NewMeter returns a meter for that many fits.
func NewMeter(total int, report func(Progress)) *Meter { return &Meter{report: report, total: total} }

// Finished counts a fit. An adaptive grid may have more than were expected.
func (m *Meter) Finished() {
	if m == nil {
		return
	}
	m.lock.Lock()
	defer m.lock.Unlock()
	m.done++
	m.total = max(m.total, m.done)
}

// Checked reports a convergence check, unless a failure has left it without numbers.
func (m *Meter) Checked(iterations int, objective, gap float64) {
	if m == nil || math.IsNaN(objective) {
		return
	}
	m.lock.Lock()
	defer m.lock.Unlock()
	m.report(Progress{Iterations: iterations, Objective: objective, Gap: gap, Done: m.done, Total: m.total})
}
