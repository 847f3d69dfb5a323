package job

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
)

func TestTheFirstFailureSticksAndStops(t *testing.T) {
	j, cause := New(t.Context(), nil, "cuda:3"), errors.New("lost")
	j.Fail(nil)
	if j.Stopped() {
		t.Fatal("a new job has stopped")
	}
	j.FailDevice(cause)
	j.Fail(errors.New("later"))
	if err := j.Err(); !j.Stopped() || !errors.Is(err, ErrDevice) || !errors.Is(err, cause) || err.Error() != "device failure on cuda:3: lost" {
		t.Errorf("the error is %v", err)
	}
}

func TestTheHaltTellsADeadlineFromACancellation(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	expired, release := context.WithTimeout(t.Context(), 0)
	defer release()
	for want, ctx := range map[certificate.Status]context.Context{certificate.Interrupted: cancelled, certificate.Timeout: expired} {
		j := New(ctx, nil, "cpu")
		if j.KnownStopped() || !j.Stopped() || j.Halt() != want {
			t.Errorf("the halt is %q, want %q", j.Halt(), want)
		}
	}
}

func TestDistinctKeepsTheLowest(t *testing.T) {
	got := New(t.Context(), nil, "cpu").Distinct([]float64{7, -9, 2, 7, 5, 2, 8}, func(i int) bool { return i != 1 }, 3)
	if !slices.Equal(got, []float64{2, 5, 7}) {
		t.Errorf("got %v", got)
	}
}
