package certificate

// Status says why a run ended. It is "" while the run goes on. host.Status describes each.
type Status string

// The statuses, which are spelt as in package host.
const (
	Converged   Status = "converged"
	MaxIter     Status = "max-iter"
	Timeout     Status = "timeout"
	Interrupted Status = "interrupted"
	Stalled     Status = "stalled"
)

// Criterion names the test behind Converged. host.Criterion describes each.
type Criterion string

// The criteria.
const (
	DualityGap     Criterion = "duality-gap"
	ScaledGradient Criterion = "scaled-gradient"
)

// perfectFit is the share of the base fit's loss below which F is 0 to rounding: residuals of 10⁻¹² of the response.
const perfectFit = 1e-24

// Test is the test of convergence for one model.
type Test struct {
	Tol      float64
	BaseLoss float64 // of the fit by the intercept alone
}

// Zero is the largest objective that is 0 to rounding.
func (t Test) Zero() float64 { return perfectFit * t.BaseLoss }

// Passes is the criterion DualityGap.
func (t Test) Passes(objective, gap float64) bool {
	return gap <= t.Tol*objective || objective <= t.Zero()
}

// PassesGradient is the criterion ScaledGradient, given the largest scaled gradient.
func (t Test) PassesGradient(rho, scaledGradient float64) bool {
	return rho == 0 && scaledGradient <= t.Tol
}
