package analysis_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/analysis"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/job"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/problem"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/scheme"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
)

// With a diagonal A the Lasso is soft thresholding, and the Hessian's eigenvalues are the squared entries.
func TestDiagnosticsOfADiagonalProblem(t *testing.T) {
	in := solvertest.Lasso(1, 4, 4, backend.Squared)
	in.A, in.B = mat.NewDiagDense(4, []float64{1, 2, 3, 4}), []float64{0.75, 2, -1, 0.1}
	analyser := analysis.Analyser{Engine: solvertest.Engine(t, in), Metric: []float64{1, 1, 1, 1}, MemoryBudget: 1 << 20}
	start := problem.NewPoint(1)
	start.Objective = math.Inf(1)
	history := &analysis.History{Scheme: scheme.ISTA, Last: job.Iteration{K: 1, Step: 1.0 / 16}}
	d := analyser.Diagnose(start, history)
	optimum := (0.75*0.75+0.5*0.5+1.0/9+0.1*0.1)/2 + 0.75 + 2.0/9
	solvertest.NearAll(t, "F*, |E|, ω, l_E and the rate", []float64{d.Optimum, float64(d.Active), d.Margin, d.Curvature, d.PredictedRate},
		[]float64{optimum, 2, 0.25, 4, 0.75 * 0.75}, 1e-12)
}
