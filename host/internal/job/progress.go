package job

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

// Meter counts a call's finished fits, and tells the user of each convergence check. A nil Meter does nothing.
type Meter struct {
	job         *Job
	report      func(Progress)
	done, total int
}

// NewMeter returns a meter for that many fits.
func NewMeter(j *Job, total int, report func(Progress)) *Meter {
	return &Meter{job: j, report: report, total: total}
}

// Finished counts a fit.
func (m *Meter) Finished() {
	if m != nil {
		m.done++
	}
}

// Checked reports a convergence check.
func (m *Meter) Checked(iterations int, objective, gap float64) {
	if m != nil && !m.job.Failed() {
		m.report(Progress{Iterations: iterations, Objective: objective, Gap: gap, Done: m.done, Total: m.total})
	}
}
