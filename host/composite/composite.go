// Package composite minimises F(x) = f(x) + g(x) on the CPU, for any convex f with a Lipschitz
// gradient and any convex g with a proximal operator, by the schemes of package host.
// Package prox has ready-made g.
package composite

import (
	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/prox"
)

// Problem is the minimisation of f + g. Solve calls its functions from one goroutine.
// They must neither change x nor keep any slice.
type Problem struct {
	// Size is the length of x.
	Size int
	// Smooth returns f(x), and overwrites gradient with ∇f(x) unless that is nil.
	// f must be finite everywhere: momentum carries x outside the domain of g.
	Smooth func(gradient, x []float64) float64
	// Proximal is g; nil means 0. A prox.Inexact is solved to Options.Epsilon.
	Proximal prox.Operator
	// Dual, if set, returns a lower bound on the least F that becomes tight as x nears a minimiser,
	// such as the dual objective at a feasible point made from x. −Inf means that it has none.
	// Only with Dual can a run end as host.Converged.
	Dual func(x []float64) float64
}

// Options says how to solve. The zero value is a good choice. The context sets any time limit.
type Options struct {
	// Method is one of host.Schemes; "" and host.Auto mean host.FISTAAdRe.
	Method host.Method
	// Tol ends the run once Result.Gap ≤ Tol·|F|, or without a Dual once Result.Residual ≤ Tol
	// and x and F have settled.
	// 0 means host.DefaultTol, and host.NoTol runs to MaxIter.
	Tol float64
	// MaxIter limits the iterations; 0 means host.DefaultMaxIter.
	MaxIter int
	// Start is the first x, which need not be feasible; nil means 0.
	Start []float64

	// Lipschitz is L. 0 means find it by backtracking, unless Step is set.
	Lipschitz float64
	// Curvature is l_E, the least curvature of f near the solution, in the directions that g leaves
	// free. host.ISTAOpt and host.IFBSOpt need it, and host.FISTAAdOpt needs it or CurvatureAt.
	Curvature float64
	// CurvatureAt gives host.FISTAAdOpt its l_E, from the iterate at which it switches, in place of
	// Curvature. Returning 0 puts the switch off until the test next holds.
	CurvatureAt func(x []float64) float64
	// Step, Momentum, MomentumCap and Damping are as in host.Options.
	Step, Momentum       host.Sequence
	MomentumCap, Damping float64
	// Epsilon is εₖ, the gap in units of F to which an inexact prox is solved. It should be
	// summable. Nil means the least |f| + |g| so far, over k³·⁵.
	Epsilon host.Sequence

	// Trace, if set, is called for every iteration, in order.
	Trace func(host.Iteration)
}

// Uncertified is the status of a run without a Dual whose fixed-point residual fell to Tol, and whose x
// and F then settled. That is no certificate: where f is very flat, F may still be far from its least value.
const Uncertified host.Status = "uncertified"

// Result is what Solve returns. At a limit or an interruption it holds the best point so far.
type Result struct {
	// Status is Uncertified, or one of package host's.
	Status    host.Status
	Method    host.Method
	X         []float64
	Objective float64 // F(X)
	Gap       float64 // Objective less the best Dual, which bounds F − F*; +Inf without one
	// Residual is ‖xᵏ⁺¹ − y‖/λₖ for the step that gave X, over the larger of its first value and ‖∇f‖.
	// Under host.SIPM ‖xᵏ⁺¹ − xᵏ‖ counts too, and with an inexact prox its gap over |f| + |g|.
	Residual   float64
	Iterations int
	Lipschitz  float64 // the L that was given, or else the estimate that the run ended with
	Warnings   []string
}
