//go:build cuda

package fit_test

import (
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/cuda"
	"github.com/ifbs-gpu/ifbs-gpu/fallback"
)

// This runs on the emulator: see `make test-cuda`.
func TestANewLossAndPenaltySolveOnCUDA(t *testing.T) {
	device, err := cuda.Open(0, fallback.New(1))
	if err != nil {
		t.Fatal(err)
	}
	checkExtensions(t, device)
}
