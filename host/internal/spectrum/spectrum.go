// Package spectrum finds the extreme eigenvalues that steps and momenta are set from.
package spectrum

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"
)

// Largest estimates, from below, the largest eigenvalue of a semidefinite n × n operator,
// by Lanczos steps from a fixed random vector. It stops early if multiply returns false.
func Largest(n int, multiply func(y, x []float64) bool) float64 {
	const (
		leastSteps, mostSteps = 4, 50
		settled               = 3e-4  // a gain below this share leaves the estimate within 1%
		invariant             = 1e-12 // the vectors so far span an invariant subspace
	)
	random := rand.New(rand.NewPCG(1, 1))
	v, previous, next := make([]float64, n), make([]float64, n), make([]float64, n)
	for j := range v {
		v[j] = random.NormFloat64()
	}
	floats.Scale(1/floats.Norm(v, 2), v)
	var diagonal, beside []float64
	estimate, beta := 0.0, 0.0
	for k := range min(n, mostSteps) {
		more := multiply(next, v)
		alpha := floats.Dot(next, v)
		diagonal = append(diagonal, alpha)
		values, err := eigenvalues(diagonal, beside)
		if err != nil {
			break
		}
		gain := values[k] - estimate
		estimate = values[k]
		floats.AddScaled(next, -alpha, v)
		floats.AddScaled(next, -beta, previous)
		beta = floats.Norm(next, 2)
		if !more || k >= leastSteps && gain <= settled*estimate || beta <= invariant*estimate {
			break
		}
		floats.Scale(1/beta, next)
		beside = append(beside, beta)
		previous, v, next = v, next, previous
	}
	return estimate
}

// Range returns the smallest eigenvalue of h that is not zero to rounding, and the largest. It overwrites h.
// Both are 0 if h is, or if stop, which it asks after each column, returns true.
func Range(h *mat.SymDense, stop func() bool) (smallest, largest float64, err error) {
	const rounding = 1e-14 // of the largest, for each column
	diagonal, beside := tridiagonalize(h.RawSymmetric(), stop)
	if diagonal == nil {
		return 0, 0, nil
	}
	values, err := eigenvalues(diagonal, beside)
	if err != nil {
		return 0, 0, err
	}
	largest = max(0, values[len(values)-1])
	for _, value := range values {
		if value > rounding*float64(len(values))*largest {
			return value, largest, nil
		}
	}
	return 0, 0, nil
}

// tridiagonalize is LAPACK's reduction by Householder reflections, a row at a time so that it can be stopped. Then it returns nil.
func tridiagonalize(a blas64.Symmetric, stop func() bool) (diagonal, beside []float64) {
	for ; a.N > 1; a.N, a.Data = a.N-1, a.Data[a.Stride+1:] {
		if stop() {
			return nil, nil
		}
		v := blas64.Vector{N: a.N - 1, Inc: 1, Data: a.Data[1:a.N]}
		beta, tau := gonum.Implementation{}.Dlarfg(v.N, v.Data[0], v.Data[1:], 1)
		diagonal, beside, v.Data[0] = append(diagonal, a.Data[0]), append(beside, beta), 1
		rest := blas64.Symmetric{Uplo: blas.Upper, N: v.N, Stride: a.Stride, Data: a.Data[a.Stride+1:]}
		w := blas64.Vector{N: v.N, Inc: 1, Data: make([]float64, v.N)}
		blas64.Symv(tau, rest, v, 0, w)
		blas64.Axpy(-tau/2*blas64.Dot(w, v), v, w)
		blas64.Syr2(-1, v, w, rest)
	}
	return append(diagonal, a.Data[0]), beside
}

// eigenvalues returns those of a symmetric tridiagonal matrix, rising.
func eigenvalues(diagonal, beside []float64) ([]float64, error) {
	// Dsterf panics where it has to rescale a block, so it gets entries between this and 1.
	const negligible = 1e-50
	entries := slices.Concat(diagonal, beside)
	scale := floats.Norm(entries, math.Inf(1))
	for k, entry := range entries {
		entries[k] = 0
		if math.Abs(entry) > negligible*scale {
			entries[k] = entry / scale
		}
	}
	values := entries[:len(diagonal)]
	if math.IsNaN(scale) || math.IsInf(scale, 0) || !(gonum.Implementation{}).Dsterf(len(values), values, entries[len(values):]) {
		return nil, errors.New("the eigenvalues could not be computed")
	}
	floats.Scale(scale, values)
	return values, nil
}
