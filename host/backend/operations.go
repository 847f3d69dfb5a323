package backend

// Loss is the function ℓ(z, b) of a row's prediction z and response b. One that a session does not know is a failure.
type Loss int

// The losses.
const (
	Squared  Loss = iota // ½(z − b)²
	Logistic             // log(1 + e^(−bz)), b = ±1
)

// Residual evaluates the loss at Z, and its derivatives at the extrapolated point
//
//	u = Z + α(Z − Previous),    or u = Z if Momentum is absent.
//
// A row of weight 0 gives zeros and adds nothing to any sum.
type Residual struct {
	Loss     Loss
	Response Vector // b
	Weights  Vector // w; absent means 1
	Z        Vector // Ãx
	Previous Vector // Ã times the iterate before x; needed with Momentum
	Momentum Vector // one entry, α

	Slope     Vector // out: wℓ′(u)
	Curvature Vector // out, optional: wℓ″(u)
	Anchor    Vector // optional; in: u of the step before; out: u
	Sums      Vector // out: ResidualSums entries
}

// The entries of Residual.Sums.
const (
	SumLoss      = iota // Σ wℓ(Z)
	SumPearson          // Σ wℓ′(Z)²/ℓ″(Z): Σ w(Z − b)², or Σ w·exp(min(−bZ, MaxExponent))
	SumWrong            // logistic loss: the number of rows with bZ ≤ 0; otherwise 0
	SumStretch          // Σ w(Z − Anchor)², with Anchor as it came in; 0 if it is absent
	ResidualSums        // their number
)

// MaxExponent keeps SumPearson finite.
const MaxExponent = 300

// Penalty is g(x) = Rho·Σ (L1ⱼ|xⱼ| + L2ⱼxⱼ²/2), with a diagonal metric.
type Penalty struct {
	Rho      float64
	L1       Vector // absent means 1
	L2       Vector // absent means 0
	Metric   Vector // Mⱼ ≥ 0; absent means 1. A column with Mⱼ = 0 is excluded: xⱼ = 0, and no sum counts it
	Positive int    // xⱼ ≥ 0 for j < Positive; the intercept, which comes last, stays free
}

// Update is the inertial forward-backward step. With λⱼ = Step·Mⱼ and α from Clock:
//
//	y  = X + α(X − Previous)
//	x⁺ = shrink(y − λⱼ·Gradient, λⱼ·Rho·L1) / (1 + λⱼ·Rho·L2)
//
// where shrink(v, t) = sign(v)·max(|v| − t, 0), or max(v − t, 0) for j < Positive.
// x⁺ overwrites Previous, and the caller swaps the two.
//
// The next clock is chosen on the device, so that the host need not wait:
//
//	age⁺ = 0 if Restarted is present and Sums[SumTest] > 0, and age + 1 otherwise
//	α⁺   = Restarted[age⁺] if age⁺ < Restarted.Len, and Next otherwise
type Update struct {
	Penalty
	Step      float64
	X         Vector
	Previous  Vector
	Gradient  Vector
	Clock     Vector  // α and age, as in the first two Sums of the step before
	Restarted Vector  // optional: the momentum by the number of steps since a restart
	Next      float64 // the next momentum where Restarted does not give it
	Sums      Vector  // out: UpdateSums entries, apart from Clock
}

// The entries of Update.Sums.
const (
	SumMomentum    = iota // α⁺
	SumAge                // age⁺
	SumTest               // Σ (y − x⁺)(x⁺ − X)/M
	SumMove               // Σ (x⁺ − X)²/M
	SumLeap               // Σ (x⁺ − y)²/M
	SumPenalty            // g(x⁺)
	SumNonzeros           // the number of x⁺ⱼ ≠ 0
	SumSignChanges        // the number of j with sign(x⁺ⱼ) ≠ sign(Xⱼ), where sign(0) = 0
	UpdateSums            // their number
)

// Score reduces a gradient to what the duality gap and the choice of a working set need.
// The pull on column j is vⱼ = |Gradientⱼ|, or max(−Gradientⱼ, 0) for j < Positive, and its
// score is (vⱼ − Rho·L1ⱼ)·√Mⱼ. If the gradient of a column that is not excluded is NaN,
// so is Sums[SumConjugate].
type Score struct {
	Penalty
	Gradient Vector
	X        Vector // optional
	Skip     []int  // distinct columns, in any order, to leave out of Top and SumViolators

	// Top, optional, receives the Top.Len columns of highest score that are neither excluded
	// nor in Skip, in rising order of index, and then −1s. Ties go to the lower index.
	Top  Vector
	Sums Vector // out: ScoreSums entries
}

// The entries of Score.Sums. A maximum over no column is 0.
const (
	MaxRatio     = iota // max vⱼ/L1ⱼ over L1ⱼ > 0
	MaxFree             // max vⱼ√Mⱼ over Rho·L1ⱼ = Rho·L2ⱼ = 0, with vⱼ = |Gradientⱼ| where Xⱼ ≠ 0
	SumConjugate        // Σ max(vⱼ − Rho·L1ⱼ, 0)²/(2·Rho·L2ⱼ) over Rho·L2ⱼ > 0
	SumInner            // Σ Xⱼ·Gradientⱼ; 0 if X is absent
	SumViolators        // the number of columns with vⱼ > Rho·L1ⱼ, outside Skip
	ScoreSums           // their number
)
