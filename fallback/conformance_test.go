package fallback

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend/conformance"
)

func runConformance(t *testing.T, threads int) {
	for _, outcome := range conformance.Run(New(threads), New(1)) {
		if outcome.Err != nil {
			t.Errorf("%s: %v", outcome.Name, outcome.Err)
		}
	}
}

func TestConformance(t *testing.T) {
	for _, threads := range []int{1, 2} {
		t.Run(fmt.Sprint(threads, " threads"), func(t *testing.T) { runConformance(t, threads) })
	}
}

// Small limits send small problems down the paths that large ones take.
func TestConformanceWhenEverythingIsSplit(t *testing.T) {
	for _, limit := range []*int{&leastWork, &leastCopy, &bandBytes, &bandLength, &bandEntries, &bundleRows, &chunkEntries} {
		defer func(value int) { *limit = value }(*limit)
	}
	leastWork, leastCopy, bandBytes, bandLength, bandEntries, bundleRows, chunkEntries = 64, 0, 512, 24, 1, 50, 300
	runConformance(t, 3)
}

func TestAnUnknownLossIsAFailure(t *testing.T) {
	s := newSession(1)
	s.Residual(&backend.Residual{Loss: 99, Response: s.Allocate(3), Z: s.Allocate(3), Slope: s.Allocate(3), Sums: s.Allocate(backend.ResidualSums)})
	if err := s.Close(); err == nil || !strings.Contains(err.Error(), "unknown loss 99") {
		t.Errorf("the error is %v", err)
	}
}
