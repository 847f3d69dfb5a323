package penalty_test

import (
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/penalty"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
)

func TestEveryPenalty(t *testing.T) {
	for name, family := range map[string]penalty.Family{
		"Lasso":                penalty.ElasticNet(0, false),
		"positive Lasso":       penalty.ElasticNet(0, true),
		"elastic net":          penalty.ElasticNet(0.4, false),
		"positive elastic net": penalty.ElasticNet(0.4, true),
		"ridge":                penalty.ElasticNet(1, false),
	} {
		t.Run(name, func(t *testing.T) { solvertest.CheckPenalty(t, family) })
	}
}
