package composite

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/scheme"
)

// Solve minimises the problem. It takes at least one step, so that the result is in the domain
// of g even if ctx has already ended. A run that blows up returns host.ErrDiverged.
// A panic in a callback reaches the caller with its value and its stack.
func Solve(ctx context.Context, problem Problem, options Options) (*Result, error) {
	if ctx == nil {
		return nil, errors.New("the context is nil")
	}
	if options.Method == "" || options.Method == host.Auto {
		options.Method = host.FISTAAdRe
	}
	options.Tol = cmp.Or(options.Tol, host.DefaultTol)
	options.MaxIter = cmp.Or(options.MaxIter, host.DefaultMaxIter)
	if err := cmp.Or(problem.validate(options.Start), options.validate()); err != nil {
		return nil, err
	}
	s, err := newStepper(problem, options)
	if err != nil {
		return nil, err
	}
	m := newMonitor(problem, options)
	for {
		taken, err := s.step(ctx)
		var status host.Status
		if err == nil {
			if options.Trace != nil {
				options.Trace(taken.Iteration)
			}
			status, err = m.judge(ctx, taken, s.x)
		}
		if err != nil {
			return nil, s.warnings.explain(err)
		}
		if status != "" {
			return m.result(status, s), nil
		}
	}
}

// maxSize keeps a mistaken Size from overflowing an allocation.
const maxSize = min(1<<36, math.MaxInt/64)

func (p Problem) validate(start []float64) error {
	switch bad := slices.IndexFunc(start, notFinite); {
	case p.Size < 1 || p.Size > maxSize:
		return fmt.Errorf("the size must be from 1 to %d, not %d", maxSize, p.Size)
	case p.Smooth == nil:
		return errors.New("the smooth function is nil")
	case start != nil && len(start) != p.Size:
		return fmt.Errorf("the start has %d entries, and the problem %d", len(start), p.Size)
	case bad >= 0:
		return fmt.Errorf("entry %d of the start is %g", bad, start[bad])
	}
	return nil
}

func (o Options) parameters() scheme.Parameters {
	return scheme.Parameters{
		Name: string(o.Method), Lipschitz: o.Lipschitz, Curvature: o.Curvature,
		Step: o.Step, Momentum: o.Momentum, MomentumCap: o.MomentumCap, Damping: o.Damping,
	}
}

func (o Options) validate() error {
	switch {
	case notFinite(o.Tol) || o.Tol < 0 && o.Tol != host.NoTol:
		return fmt.Errorf("the tolerance must be positive and finite, or host.NoTol, not %g", o.Tol)
	case o.MaxIter < 0:
		return fmt.Errorf("the iteration limit must be positive, not %d", o.MaxIter)
	case o.Curvature == 0 && o.parameters().NeedsCurvature():
		return fmt.Errorf("%s needs Curvature; %s does without", o.Method, host.FISTAAdRe)
	case o.Curvature == 0 && o.CurvatureAt == nil && o.Method == host.FISTAAdOpt:
		return fmt.Errorf("%s needs Curvature or CurvatureAt; %s does without", o.Method, host.FISTAAdRe)
	}
	return o.parameters().Validate()
}

func notFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }

// warnings holds the first warning of each kind.
type warnings struct{ guarantee, convexity, accuracy string }

func (w warnings) list() (list []string) {
	for _, warning := range []string{w.guarantee, w.convexity, w.accuracy} {
		if warning != "" {
			list = append(list, warning)
		}
	}
	return list
}

// explain adds to a divergence its likely cause.
func (w warnings) explain(err error) error {
	if cause := cmp.Or(w.convexity, w.guarantee); cause != "" && errors.Is(err, host.ErrDiverged) {
		return fmt.Errorf("%w; %s", err, cause)
	}
	return err
}
