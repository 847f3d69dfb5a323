package host

import (
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/workingset"
)

// SketchEverything makes Auto screen its passes even on small matrices, until the test ends.
func SketchEverything(t *testing.T) {
	least := workingset.LeastSketched
	t.Cleanup(func() { workingset.LeastSketched = least })
	workingset.LeastSketched = 1
}
