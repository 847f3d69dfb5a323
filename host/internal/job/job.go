// Package job holds what the parts of one call share: its context, its first failure,
// its warnings, and the group of processes that make the call together.
package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/certificate"
)

// ErrDevice is host.ErrDevice.
var ErrDevice = errors.New("device failure")

// Job is one call of Solve, Path or CrossValidate. One goroutine uses it at a time.
type Job struct {
	ctx    context.Context
	group  backend.Group // nil for a process on its own
	device string

	halt     certificate.Status
	err      error
	warnings []string
}

// New starts a job on the named device. group may be nil.
func New(ctx context.Context, group backend.Group, device string) *Job {
	return &Job{ctx: ctx, group: group, device: device}
}

// Err is the first failure. It ends every loop.
func (j *Job) Err() error { return j.err }

// Failed reports whether there is one.
func (j *Job) Failed() bool { return j.err != nil }

// Fail records err, unless it is nil or the job has failed already.
func (j *Job) Fail(err error) { j.err = cmp.Or(j.err, err) }

// FailDevice is Fail for an error of the device.
func (j *Job) FailDevice(err error) {
	if err != nil {
		j.Fail(fmt.Errorf("%w on %s: %w", ErrDevice, j.device, err))
	}
}

// FailPanic is Fail for a panic, of the solver or of a user's callback. It keeps the stack on which that arose,
// so it must be called while that stack stands: in the deferred function that recovers.
func (j *Job) FailPanic(fault any) {
	err, ok := fault.(error)
	if !ok {
		err = fmt.Errorf("%v", fault)
	}
	j.Fail(fmt.Errorf("the solve failed unexpectedly: %w\n\n%s", err, debug.Stack()))
}

// Fork returns a job on the same context, for another goroutine. The process must be on its own.
func (j *Job) Fork() *Job { return New(j.ctx, nil, j.device) }

// Join takes over the failure, the halt and the warnings of a fork, which may be nil.
func (j *Job) Join(fork *Job) {
	if fork == nil {
		return
	}
	j.Fail(fork.err)
	j.halt = cmp.Or(j.halt, fork.halt)
	for _, warning := range fork.warnings {
		j.Warn(warning)
	}
}

// Locate puts a place before the failure's text, if the job has failed.
func (j *Job) Locate(place string) {
	if j.err != nil {
		j.err = fmt.Errorf("%s: %w", place, j.err)
	}
}

// Warn records a warning once. It ignores "".
func (j *Job) Warn(warning string) {
	if warning != "" && !slices.Contains(j.warnings, warning) {
		j.warnings = append(j.warnings, warning)
	}
}

// Warnings returns them in order.
func (j *Job) Warnings() []string { return j.warnings }

// Stopped reports whether the job has failed or its context has ended, in any process. All processes must ask together.
func (j *Job) Stopped() bool {
	if j.KnownStopped() {
		return true
	}
	cause := j.ctx.Err()
	if j.Anywhere(cause != nil) {
		j.halt = certificate.Timeout
		if j.Anywhere(errors.Is(cause, context.Canceled)) {
			j.halt = certificate.Interrupted
		}
	}
	return j.KnownStopped()
}

// KnownStopped is the last answer of Stopped, or true after a failure. It sends no message.
func (j *Job) KnownStopped() bool { return j.err != nil || j.halt != "" }

// StoppedAlone reports whether the context of a process on its own has ended. In a group it is false, and sends no message.
func (j *Job) StoppedAlone() bool { return j.group == nil && j.ctx.Err() != nil }

// Halt is Timeout or Interrupted once Stopped has seen the context end, and "" before.
func (j *Job) Halt() certificate.Status { return j.halt }
