package loss_test

import (
	"fmt"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/loss"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/solvertest"
)

func TestEveryLoss(t *testing.T) {
	name := backend.Loss(0)
	for ; ; name++ {
		family, err := loss.Named(name)
		if err != nil {
			break
		}
		t.Run(fmt.Sprint(name), func(t *testing.T) { solvertest.CheckLoss(t, family) })
	}
	if name <= backend.Logistic {
		t.Errorf("loss %d is unknown", name)
	}
}
