package host_test

import (
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ifbs-gpu/ifbs-gpu/fallback"
	"github.com/ifbs-gpu/ifbs-gpu/host"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/layouts"
	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

var bitsFile = flag.String("bits", "", "a file in which to record every result's bits, or, if it exists, to compare them with")

// With -bits, this also holds a change that should alter no result to the results from before it.
func TestRunsRepeatBitForBit(t *testing.T) {
	host.SketchEverything(t)
	count := *seeds / 8
	if *bitsFile != "" {
		count = *seeds
	}
	got := fingerprints(count)
	want := got
	if *bitsFile == "" {
		want = fingerprints(count)
	} else if recorded, err := os.ReadFile(*bitsFile); err == nil {
		want = strings.Split(string(recorded), "\n")
	} else if !errors.Is(err, fs.ErrNotExist) {
		t.Fatal(err)
	} else if err := os.WriteFile(*bitsFile, []byte(strings.Join(got, "\n")), 0o644); err != nil {
		t.Fatal(err)
	}
	if len(got) != len(want) {
		t.Fatalf("%d results, want %d", len(got), len(want))
	}
	for k := range got {
		if got[k] != want[k] {
			t.Errorf("got  %s\nwant %s", got[k], want[k])
		}
	}
}

// fingerprints returns a line for each run, over a spread of models, layouts, methods, devices and calls.
func fingerprints(count uint64) (lines []string) {
	for seed := range count {
		problem, layout := randomProblem(seed), layouts.All()[seed%6]
		if seed%7 == 3 {
			problem.Strength = host.Rho(0)
		}
		stored := problem
		stored.A = layout.Of(problem.A)
		_, n := problem.A.Dims()
		awkward, _ := awkwardProblem(seed)
		powers, _, b := polynomial(4 + int(seed%12))
		_, degrees := powers.Dims()
		dependent := host.Problem{A: powers, B: b, Strength: host.Rho(float64(seed % 2)), PenaltyFactors: append(make([]float64, degrees-1), 1)}
		if seed%3 == 0 {
			dependent.Loss, dependent.B = host.Logistic, labelled(sampleNoise(b), 0.5)
		}
		scheme, cpu := host.Schemes()[seed%9], fallback.New(1+int(seed%2))
		small := &cramped{room: stored.A.(matrix.Matrix).Bytes() / 3}
		for _, c := range []struct {
			name    string
			device  backend.Device
			problem host.Problem
			options host.Options
		}{
			{"auto", cpu, stored, host.Options{Tol: 1e-9}},
			{"awkward", cpu, awkward, host.Options{MaxIter: 3000}},
			{"dependent", cpu, dependent, host.Options{MaxIter: 300}},
			{"no Gram matrix", cpu, stored, host.Options{MemoryBudget: 1, MaxIter: 2000}},
			{"float32", cpu, stored, host.Options{Precision: 32, Tol: 1e-11}},
			{"start", cpu, stored, host.Options{Start: repeated(0.05, n), MaxIter: 5 + 100*int(seed%2)}},
			{"traced", cpu, stored, host.Options{Diagnose: true}},
			{"scheme", cpu, stored, host.Options{Method: scheme, Diagnose: seed%2 == 0, MaxIter: 300, Precision: 32 * int(seed%3)}},
			{"streamed", small, stored, host.Options{Method: []host.Method{host.Auto, scheme}[seed%2], MaxIter: 300}},
		} {
			lines = append(lines, fmt.Sprint(seed, " ", c.name, " ", fingerprint(c.device, c.problem, c.options)))
		}
		ranks := make([]string, 3)
		inGroup(problem, layout, func(rank int, share host.Problem) {
			ranks[rank] = fingerprint(fallback.New(1), share, host.Options{Method: []host.Method{host.Auto, host.Auto, scheme}[seed%3], MaxIter: 300})
		})
		lines = append(lines, fmt.Sprint(seed, " group ", slices.Compact(ranks)))
	}
	return lines
}

// fingerprint hashes all that Solve, Path and CrossValidate return and report, but for the time.
func fingerprint(device backend.Device, problem host.Problem, options host.Options) string {
	hash, digests := sha256.New(), ""
	note := func(values ...any) { fmt.Fprintf(hash, "%+v\n", values) } // %v prints a float64 exactly
	finish := func(err error) {
		note(err)
		digests += fmt.Sprintf("%x ", hash.Sum(nil)[:6])
		hash.Reset()
	}
	options.Progress = func(p host.Progress) { note(p) }
	if options.Diagnose {
		options.Trace = func(step host.Iteration) { note(step) }
	}
	solved, err := host.Solve(context.Background(), device, problem, options)
	if err == nil {
		solved.Elapsed = 0
		note(solved.Fit, solved.Run, solved.X, solved.Lipschitz)
		if solved.Diagnostics != nil {
			note(*solved.Diagnostics)
		}
	}
	finish(err)
	path, err := host.Path(context.Background(), device, problem, host.Grid{Count: 20, MinRatio: 0.02}, options)
	if err == nil {
		path.Elapsed = 0
		note(*path)
	}
	finish(err)
	options.Progress = nil // the folds report in any order
	cv, err := host.CrossValidate(context.Background(), device, problem, host.Grid{Count: 4, MinRatio: 0.1}, host.Folds{Count: 3, Rule: host.Rule1SE}, options)
	if err == nil {
		cv.Elapsed = 0
		note(*cv)
	}
	finish(err)
	return digests
}
