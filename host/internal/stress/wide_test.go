package stress

import "math"

// wide is a double-double number: the unevaluated sum hi + lo, good to about 32 digits.
type wide struct{ hi, lo float64 }

func widen(v float64) wide { return wide{hi: v} }

// exactSum is Knuth's two-sum: a + b with no rounding.
func exactSum(a, b float64) wide {
	sum := a + b
	fromB := sum - a
	return wide{sum, (a - (sum - fromB)) + (b - fromB)}
}

func (a wide) plus(b wide) wide {
	sum := exactSum(a.hi, b.hi)
	return exactSum(sum.hi, sum.lo+(a.lo+b.lo))
}

func (a wide) minus(b wide) wide { return a.plus(b.negated()) }

func (a wide) negated() wide { return wide{-a.hi, -a.lo} }

func (a wide) times(b wide) wide {
	product := float64(a.hi * b.hi) // the conversion keeps the compiler from fusing it
	return exactSum(product, math.FMA(a.hi, b.hi, -product)+(a.hi*b.lo+a.lo*b.hi))
}

func (a wide) scaled(factor float64) wide { return a.times(widen(factor)) }

func (a wide) over(b wide) wide {
	quotient := a.hi / b.hi
	return exactSum(quotient, a.minus(b.scaled(quotient)).hi/b.hi)
}

func (a wide) below(b wide) bool { return a.minus(b).hi < 0 }

// sign is −1, 0 or 1.
func (a wide) sign() float64 {
	if a.hi == 0 {
		return 0
	}
	return math.Copysign(1, a.hi)
}

func dot(a, b []wide) (sum wide) {
	for i := range a {
		sum = sum.plus(a[i].times(b[i]))
	}
	return sum
}
