package main

import (
	"fmt"
	"math"
)

// emitLogistic evaluates e = exp(−|t|) and log(1 + e) by series, to a few units in the last place.
func emitLogistic(e *emitter) {
	const t, r, n, exp, s, square, series, inverse, constant, one, zero, mask = 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11
	const (
		rounder  = 3 << 51 // adding it leaves the nearest integer in the low bits
		ln2High  = 0x1.62e42fefa3800p-1
		ln2Low   = math.Ln2 - ln2High
		expTerms = 14 // |r| ≤ ln 2/2
		logTerms = 17 // s² ≤ 1/9
	)
	var constants []float64
	set := func(value float64, register int) string {
		e.op("VBROADCASTSD", fmt.Sprintf("series%s<>+%d(SB)", e.name, 8*len(constants)), e.v(register))
		constants = append(constants, value)
		return e.v(register)
	}
	// polynomial takes the even and the odd terms by Horner's rule in two chains, which the processor overlaps.
	polynomial := func(variable, result, terms int, coefficient func(k int) float64) {
		const variableSquared, odd = 12, 13
		e.op("VMULPD", e.v(variable), e.v(variable), e.v(variableSquared))
		for k := terms - 1; k >= 0; k-- {
			if chain := [2]int{result, odd}[k%2]; k >= terms-2 {
				set(coefficient(k), chain)
			} else {
				e.op("VFMADD213PD", set(coefficient(k), constant), e.v(variableSquared), e.v(chain))
			}
		}
		e.fma(variable, odd, result)
	}
	// choose sets dst to positive where t > 0, and to other elsewhere.
	choose := func(positive, other, dst int) {
		if e.instructionSet == avx512 {
			e.op("VBLENDMPD", e.v(positive), e.v(other), "K2", e.v(dst))
		} else {
			e.op("VBLENDVPD", e.v(mask), e.v(positive), e.v(other), e.v(dst))
		}
	}

	set(1, one)
	e.zero(zero, 1)
	e.loop(func() {
		e.load(blockField("Margin"), 8, t)
		e.op("VCMPPD", "$1", e.v(t), e.v(zero), map[instructionSet]string{avx512: "K2", avx2: e.v(mask)}[e.instructionSet])

		// −min(|t|, limit) = n·ln 2 + r, and e = 2ⁿ·exp(r). The operand order lets NaN through.
		e.op("VORPD", set(math.Copysign(0, -1), constant), e.v(t), e.v(r))
		e.op("VBROADCASTSD", "·leastExponent(SB)", e.v(constant))
		e.op("VMAXPD", e.v(r), e.v(constant), e.v(r))
		set(rounder, n)
		e.op("VFMADD231PD", set(math.Log2E, constant), e.v(r), e.v(n))
		e.op("VSUBPD", set(rounder, constant), e.v(n), e.v(s))
		e.op("VFNMADD231PD", set(ln2High, constant), e.v(s), e.v(r))
		e.op("VFNMADD231PD", set(ln2Low, constant), e.v(s), e.v(r))
		polynomial(r, exp, expTerms, func(k int) float64 { return 1 / math.Gamma(float64(k+1)) })
		e.op("VPSLLQ", "$52", e.v(n), e.v(n))
		e.op("VPADDQ", e.v(one), e.v(n), e.v(n))
		e.op("VMULPD", e.v(n), e.v(exp), e.v(exp))

		// log(1 + e) = 2·atanh(s), s = e/(2 + e).
		e.op("VADDPD", set(2, constant), e.v(exp), e.v(s))
		e.op("VDIVPD", e.v(s), e.v(exp), e.v(s))
		e.op("VMULPD", e.v(s), e.v(s), e.v(square))
		polynomial(square, series, logTerms, func(k int) float64 { return 2 / float64(2*k+1) })
		e.op("VMINPD", e.v(zero), e.v(t), e.v(r))
		e.op("VFMSUB213PD", e.v(r), e.v(s), e.v(series))
		e.store(series, blockField("Loss"), 8)

		e.op("VADDPD", e.v(one), e.v(exp), e.v(inverse))
		e.op("VDIVPD", e.v(inverse), e.v(one), e.v(inverse))
		e.op("VMULPD", e.v(inverse), e.v(exp), e.v(s))
		choose(s, inverse, r)
		e.store(r, blockField("Miss"), 8)
		e.op("VMULPD", e.v(inverse), e.v(s), e.v(s))
		e.store(s, blockField("Variance"), 8)
		e.op("VDIVPD", e.v(exp), e.v(one), e.v(inverse))
		choose(exp, inverse, r)
		e.store(r, blockField("Odds"), 8)
	})
	e.tables = func() {
		for k, value := range constants {
			fmt.Fprintf(e.out, "DATA series%s<>+%d(SB)/8, $%#x\n", e.name, 8*k, math.Float64bits(value))
		}
		fmt.Fprintf(e.out, "GLOBL series%s<>(SB), RODATA|NOPTR, $%d\n", e.name, 8*len(constants))
	}
}

// blockField addresses the present entries of a field of the LogisticBlock in DI.
func blockField(name string) string { return "LogisticBlock_" + name + element("DI", 8) }

func emitLogisticSums(e *emitter) {
	const loss, odds, wrong, w, entry, zero, one, mask, spare = 0, 1, 2, 4, 5, 6, 7, 8, 9
	e.zero(loss, 4)
	e.zero(zero, 1)
	e.op("MOVQ", fmt.Sprintf("$%#x", math.Float64bits(1)), "BX")
	e.op("VMOVQ", "BX", x(one))
	e.op("VBROADCASTSD", x(one), e.v(one))
	e.loop(func() {
		e.loadVector("SI", w)
		e.load(blockField("Loss"), 8, entry)
		e.fma(w, entry, loss)
		e.load(blockField("Odds"), 8, entry)
		e.fma(w, entry, odds)
		e.load(blockField("Margin"), 8, entry)
		if e.instructionSet == avx512 {
			e.op("VCMPPD", "$1", e.v(w), e.v(zero), "K2")
			e.op("VCMPPD", "$2", e.v(zero), e.v(entry), "K2", "K2")
			e.op("VADDPD", e.v(one), e.v(wrong), "K2", e.v(wrong))
			return
		}
		e.op("VCMPPD", "$1", e.v(w), e.v(zero), e.v(mask))
		e.op("VCMPPD", "$2", e.v(zero), e.v(entry), e.v(entry))
		e.op("VANDPD", e.v(mask), e.v(entry), e.v(entry))
		e.op("VANDPD", e.v(one), e.v(entry), e.v(entry))
		e.op("VADDPD", e.v(entry), e.v(wrong), e.v(wrong))
	})
	e.reduce(loss, 8, spare, "(DX)")
}

func emitLogisticSlopes(e *emitter) {
	const slope, w, label, miss = 0, 1, 2, 3
	e.loop(func() {
		e.loadVector("SI", w)
		e.loadVector("DX", label)
		e.load(blockField("Miss"), 8, miss)
		e.op("VMULPD", e.v(label), e.v(w), e.v(w))
		e.zero(slope, 1)
		e.op("VFNMADD231PD", e.v(miss), e.v(w), e.v(slope))
		e.storeVector(slope, "R12")
	})
}
