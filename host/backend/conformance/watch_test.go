package conformance

import (
	"reflect"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/fallback"
	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/layouts"
)

func TestGramWatchCountsAndChangesNothing(t *testing.T) {
	cpu := fallback.New(1)
	err := runCheck(cpu, cpu, func(b *bench) {
		for variant, layout := range layouts.All() {
			p, watch := b.problem(60, 40, layout, variant), &gramWatch{Device: cpu}
			got, want := b.solve(watch, p, host.Options{}), b.solve(cpu, p, host.Options{})
			if b.err != nil {
				return
			}
			if watch.roughCalls == 0 || got.Passes != want.Passes || !reflect.DeepEqual(got.Fit, want.Fit) {
				b.failf("counted %d float32 Gram matrices and got %+v, want %+v", watch.roughCalls, got, want)
			}
		}
	})
	if err != nil {
		t.Error(err)
	}
}

func TestAWatchedCPUSessionIsItsOwnHost(t *testing.T) {
	cpu := fallback.New(1)
	err := runCheck(&gramWatch{Device: cpu}, cpu, func(b *bench) {
		if backend.Session(b.Host()) != b.Session {
			b.failf("Host returns another session")
		}
	})
	if err != nil {
		t.Error(err)
	}
}
