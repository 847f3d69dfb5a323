package fit_test

import (
	"math"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
)

// pseudoHuber is ℓ = √(1 + (z − b)²) − 1. No back end knows it, and it has none of the optional interfaces.
type pseudoHuber struct{ b []float64 }

func newPseudoHuber(r loss.Response) (loss.Loss, error) { return pseudoHuber{r.Values}, nil }

func (pseudoHuber) Traits() loss.Traits { return loss.Traits{MaxCurvature: 1, ErrorScale: 1} }

func (pseudoHuber) GapTerm(t float64, s loss.Sums) float64 { return (1 - t) * s.Value }

func (l pseudoHuber) Eval(z, weights, slope, curvature []float64) (s loss.Sums) {
	for i, b := range l.b {
		w, r := vector.At(weights, i, 1), z[i]-b
		root := math.Hypot(1, r)
		s.Value += w * r * r / (root + 1)
		slope[i] = w * r / root
		if curvature != nil {
			curvature[i] = w / (root * root * root)
		}
	}
	return s
}
