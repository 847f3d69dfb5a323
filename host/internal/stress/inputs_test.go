package stress

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/dataio"
)

// load completes the problem with the data in a folder of testdata.
// A weighted one has a column w, and a file of penalty factors.
func load(t *testing.T, folder string, weighted bool, problem host.Problem) *trial {
	t.Helper()
	options := dataio.Options{Target: "y", Classes: problem.Loss == host.Logistic}
	if weighted {
		options.Weights = "w"
	}
	data, err := dataio.Load(t.Context(), filepath.Join("testdata", folder, "d.csv"), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = data.Close() })
	problem.A, problem.B, problem.Weights = data.A, data.B, data.Weights
	if weighted {
		problem.PenaltyFactors, err = dataio.ReadPenaltyFactors(t.Context(), filepath.Join("testdata", folder, "factors.txt"), data.Schema)
		if err != nil {
			t.Fatal(err)
		}
	}
	return &trial{problem: problem, options: host.Options{Method: host.Auto, Tol: host.DefaultTol, MaxIter: iterationLimit}}
}

// expectSound runs a trial, and fails the test for each fault.
func expectSound(t *testing.T, trial *trial) *host.Result {
	t.Helper()
	outcome := trial.run()
	for _, f := range outcome.faults {
		t.Errorf("%s: %s", f.kind, f.detail)
	}
	if outcome.result == nil {
		t.Fatal("the solve ended in an error")
	}
	return outcome.result
}

func TestGapBoundsTheExcessBesideAnUnpenalisedColumn(t *testing.T) {
	expectSound(t, load(t, "understated-gap", true, host.Problem{Loss: host.Logistic, Strength: host.Rho(0.0007198050341485646)}))
}

func TestNearlyPerfectFitEndsAtOnce(t *testing.T) {
	trial := load(t, "spins-to-limit", true, host.Problem{Intercept: true, Strength: host.Rho(5.47435728522281e-08)})
	trial.options.MaxIter = 2000 // to reach it is a fault
	expectSound(t, trial)
}

func TestPowersOfAYearReachTheOptimum(t *testing.T) {
	const optimum = 3.2642516 // from 120-digit arithmetic
	r := expectSound(t, load(t, "polynomial-stall", false, host.Problem{Intercept: true, Standardize: true, Strength: host.RhoRatio(1e-8)}))
	if !(math.Abs(r.Objective-optimum) <= 1e-6*optimum) {
		t.Errorf("%s at objective %.8g, want %.8g", r.Status, r.Objective, optimum)
	}
}
