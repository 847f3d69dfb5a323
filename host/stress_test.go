package host_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ifbs-gpu/ifbs-gpu/fallback"
	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/layouts"
	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// awkwardProblem draws what slows solvers down: nearly equal and repeated columns, scales far
// apart, large means, no noise, and a weak penalty.
func awkwardProblem(seed uint64) (host.Problem, string) {
	random := rand.New(rand.NewPCG(seed, 2))
	m, n := 10+random.IntN(150), 5+random.IntN(300)
	correlation := []float64{0, 0.7, 0.95, 0.999}[random.IntN(4)]
	decades, mean, noise := float64(random.IntN(3)), float64(random.IntN(2)*10), float64(random.IntN(3))/10
	a, b, column := mat.NewDense(m, n, nil), make([]float64, m), make([]float64, m)
	for j := range n {
		scale, fresh, weight := math.Pow(10, decades*(2*random.Float64()-1)), math.Sqrt(1-correlation*correlation), 0.0
		if random.IntN(10) == 0 {
			weight = random.NormFloat64()
		}
		for i := range m {
			if column[i] = correlation*column[i] + fresh*random.NormFloat64(); j%7 == 6 {
				a.Set(i, j, a.At(i, j-3))
			} else {
				a.Set(i, j, scale*(column[i]+mean))
			}
			b[i] += weight * column[i]
		}
	}
	for i := range b {
		b[i] += (noise + 1e-9) * random.NormFloat64()
	}
	ratio := math.Pow(10, -1-3*random.Float64())
	p := host.Problem{
		A: layouts.All()[seed%3].Of(a), B: b, Strength: host.RhoRatio(ratio), Intercept: random.IntN(2) == 0, Standardize: random.IntN(3) == 0,
		Positive: random.IntN(8) == 0, L2Ratio: []float64{0, 0, 0, 0.1}[random.IntN(4)],
	}
	if random.IntN(3) == 0 {
		p.Loss, p.B = host.Logistic, labelled(b, 0.5)
	}
	return p, fmt.Sprintf("%d × %d, correlation %g, %g decades, mean %g, noise %g, ratio %.1g, loss %d, intercept %t, standardize %t, positive %t, ℓ2 %g",
		m, n, correlation, decades, mean, noise, ratio, p.Loss, p.Intercept, p.Standardize, p.Positive, p.L2Ratio)
}

func TestAutoCertifiesAwkwardProblems(t *testing.T) {
	const ceiling = 20000 // iterations
	for seed := range *seeds {
		problem, description := awkwardProblem(seed)
		r, err := host.Solve(context.Background(), fallback.New(0), problem, host.Options{Tol: 1e-8, MaxIter: ceiling})
		if err != nil {
			t.Fatalf("seed %d, %s: %v", seed, description, err)
		}
		if r.Status != host.Converged {
			t.Errorf("seed %d, %s: %s after %d iterations and %d passes, at a relative gap of %.1g", seed, description, r.Status, r.Iterations, r.Passes, r.Gap/r.Objective)
		}
	}
}

// sketchWatch is the CPU, counting the estimates that are taken from its sketches.
type sketchWatch struct {
	cpuHost
	sketch    backend.Sketch
	estimates int
}

type cpuHost interface{ backend.Host }

func (*sketchWatch) Name() string { return "cpu" }

func (w *sketchWatch) Host() backend.Host { return w }

func (w *sketchWatch) Open() (backend.Session, error) {
	session, err := fallback.New(0).Open()
	w.cpuHost = session.Host()
	return w, err
}

func (w *sketchWatch) Survey(a matrix.Matrix, op *backend.Survey) {
	w.cpuHost.Survey(a, op)
	if op.Sketch != nil {
		w.sketch, op.Sketch = op.Sketch, w
	}
}

func (w *sketchWatch) Estimate(g, slack, r, shift []float64) {
	w.estimates++
	w.sketch.Estimate(g, slack, r, shift)
}

// The sketch only chooses which products to make exactly, so it must not change a certificate.
func TestScreenedPassesGiveTheFullGap(t *testing.T) {
	count, screened := *seeds/2, uint64(0)
	for seed := range count {
		problem, description := awkwardProblem(3 * seed)
		full := mustSolve(t, problem, host.Options{MaxIter: 5 + int(seed%4)*100})
		gapAtStart := func(t *testing.T) (gap float64, estimates int) {
			watch := &sketchWatch{}
			r, err := host.Solve(cancelledAfter(0), watch, problem, host.Options{Start: full.X})
			if err != nil {
				t.Fatal(err)
			}
			return r.Gap, watch.estimates
		}
		want, estimates := gapAtStart(t)
		if estimates > 0 {
			t.Fatal("so small a matrix was sketched unasked")
		}
		t.Run(description, func(t *testing.T) {
			host.SketchEverything(t)
			got, estimates := gapAtStart(t)
			screened += uint64(min(estimates, 1))
			if !(math.Abs(got-want) <= 1e-9*full.Objective) {
				t.Errorf("the gap is %g with the sketch and %g without", got, want)
			}
			r := mustConverge(t, problem, host.Options{Tol: 1e-7})
			if !(r.Objective <= full.Objective*(1+1e-7) && r.Objective >= full.Objective-full.Gap*(1+1e-6)-1e-12*full.Objective) {
				t.Errorf("the objective is %g, but the optimum lies within %g below %g", r.Objective, full.Gap, full.Objective)
			}
		})
	}
	if screened < count/2 { // the others have most columns in their support
		t.Errorf("the sketch was used for only %d of %d gaps", screened, count)
	}
}
