package engine_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/engine"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
)

// hiddenLoss and hiddenPenalty hide the optional interfaces, so that the host evaluates them.
type (
	hiddenLoss    struct{ loss.Loss }
	hiddenPenalty struct{ penalty.Penalty }
)

func TestHostCodeEqualsTheFusedOperations(t *testing.T) {
	const rows, cols = 30, 20
	for _, name := range []backend.Loss{backend.Squared, backend.Logistic} {
		fused := solvertest.Lasso(2, rows, cols, name)
		fused.Intercept, fused.Penalty = true, penalty.ElasticNet(0.3, name == backend.Logistic)
		fused.Weights, fused.Factors = slices.Repeat([]float64{0, 1, 2.5}, rows/3), slices.Repeat([]float64{1, 0, 2, math.Inf(1)}, cols/4)
		unfused := fused
		unfused.Loss = func(r loss.Response) (loss.Loss, error) {
			l, err := fused.Loss(r)
			return hiddenLoss{l}, err
		}
		unfused.Penalty = func(c penalty.Columns) penalty.Penalty { return hiddenPenalty{fused.Penalty(c)} }
		a, b := solvertest.Engine(t, fused), solvertest.Engine(t, unfused)
		if !a.Fused() || b.Fused() {
			t.Fatal("the two engines are of one kind")
		}
		want := outputs(a)
		for what, got := range outputs(b) {
			solvertest.NearAll(t, what, got, want[what], 1e-12)
		}
	}
}

// outputs runs each operation on the same random vectors.
func outputs(e *engine.Engine) map[string][]float64 {
	random, m, n := rand.New(rand.NewPCG(1, 1)), e.Data.Rows, e.Data.Width
	normals := func(length int) backend.Vector { return e.Share(solvertest.Normals(random, length)) }
	coefficients := func() backend.Vector { return e.Share(e.Model.WithoutExcluded(solvertest.Normals(random, n))) }

	residual := e.ResidualAt(normals(m), normals(m), normals(backend.ResidualSums))
	residual.Previous, residual.Momentum, residual.Anchor, residual.Curvature = normals(m), e.Share([]float64{0.6}), normals(m), normals(m)
	e.Residual(&residual)
	update := backend.Update{
		Penalty: e.PenaltyAt(0.7), Step: 9, X: coefficients(), Previous: coefficients(), Gradient: normals(n),
		Clock: e.Share([]float64{0.5, 1}), Restarted: e.Share([]float64{0, 0.1, 0.2}), Next: 0.9, Sums: normals(backend.UpdateSums),
	}
	e.Update(&update)
	score := backend.Score{Penalty: e.PenaltyAt(0.7), Gradient: normals(n), X: update.Previous, Skip: []int{4, 2}, Top: normals(6), Sums: normals(backend.ScoreSums)}
	e.Score(&score)

	all := map[string][]float64{}
	for what, v := range map[string]backend.Vector{
		"the slope": residual.Slope, "the curvature": residual.Curvature, "the anchor": residual.Anchor, "the loss's sums": residual.Sums,
		"x⁺": update.Previous, "the update's sums": update.Sums, "the top columns": score.Top, "the score's sums": score.Sums,
	} {
		all[what] = e.Download(v)
	}
	return all
}
