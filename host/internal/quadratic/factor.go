package quadratic

import (
	"cmp"
	"math"
	"slices"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/vector"
	"github.com/ifbs-gpu/ifbs-gpu/host/internal/work"
)

// face is the Hessian of F on the columns where x is not 0.
type face struct {
	x          []float64
	problem    *Problem
	rho        float64
	curvatures []float64 // of the penalty, at ρ = 1
}

// factor is the Cholesky factor of a face, kept up as columns come and go.
type factor struct {
	host  backend.Host
	stop  func(work float64) bool
	spent *float64 // the work, to which the factor adds its own

	columns []int         // of the working set, in the factor's order
	rows    backend.Lower // storage; the first len(columns) are in use
	rho     float64       // that of the penalty's curvature on the diagonal
	jitter  float64       // the share by which the diagonal is raised, so that a singular face factors too

	member         []bool
	cosines, sines []float64
}

// The jitter starts at the rounding of H, and grows until the face factors.
const leastJitter, jitterGrowth, mostJitter = 1e-13, 100, 1e-2

func (f *factor) forget() { f.columns, f.jitter = f.columns[:0], 0 }

func (f *factor) renumber(place []int) {
	for i := len(f.columns) - 1; i >= 0; i-- {
		f.columns[i] = place[f.columns[i]]
		if f.columns[i] < 0 {
			f.remove(i)
		}
	}
}

// plan returns the work of factoring a face afresh, and by way of the present factor.
func (f *factor) plan(to face) (afresh, updated float64) {
	size, kept := 0, 0.0
	for _, v := range to.x {
		size += count(v != 0)
	}
	for i, j := range f.columns {
		if to.x[j] != 0 {
			kept++
		} else {
			updated += removalWork(len(f.columns), i)
		}
	}
	afresh = extensionWork(0, float64(size))
	if to.problem.Form.Penalty.StronglyConvex && to.rho != f.rho {
		return afresh, math.Inf(1)
	}
	return afresh, updated + extensionWork(kept, float64(size))
}

func extensionWork(from, to float64) float64 {
	const rowsTogether = 4 // new rows that share one read of the old ones
	return work.Blocked*(to*to*to-from*from*from)/6 + work.FactorEntry*(to*to-from*from)/2 + min(to-from, rowsTogether)*work.Solve*to*to/4
}

func removalWork(size, i int) float64 {
	below := float64(size - i)
	return below * (work.Rotation*below/2 + float64(i))
}

// follow makes the factor that of a face. It fails if H is far from definite there.
func (f *factor) follow(to face) bool {
	if afresh, updated := f.plan(to); afresh <= updated {
		f.columns = f.columns[:0]
	}
	for i := len(f.columns) - 1; i >= 0; i-- {
		if to.x[f.columns[i]] == 0 {
			f.remove(i)
		}
	}
	from := len(f.columns)
	f.appendMissing(to)
	f.rho = to.rho
	for f.jitter = max(f.jitter, leastJitter); f.jitter <= mostJitter; f.jitter *= jitterGrowth {
		if f.extend(to, from) {
			return true
		}
		if f.stop(0) {
			break
		}
		from = 0
	}
	f.forget()
	return false
}

// appendMissing lists the face's other columns. Small coefficients are the likeliest to leave, and the
// last rows are the cheapest to remove, so the smallest quarter comes last. The rest stay in the
// Gram matrix's order, in which it is the quickest to read.
func (f *factor) appendMissing(to face) {
	f.member = vector.Resized(f.member, len(to.x))
	clear(f.member)
	for _, j := range f.columns {
		f.member[j] = true
	}
	from := len(f.columns)
	for j, v := range to.x {
		if v != 0 && !f.member[j] {
			f.columns = append(f.columns, j)
		}
	}
	size := func(j int) float64 { return to.x[j] * to.x[j] * to.problem.Diagonal[j] }
	added := f.columns[from:]
	slices.SortFunc(added, func(a, b int) int { return cmp.Or(cmp.Compare(size(b), size(a)), a-b) })
	slices.Sort(added[:len(added)*3/4])
}

// extend completes the rows from the given one on, a piece at a time if that is long work. It fails if told to stop.
func (f *factor) extend(to face, from int) bool {
	size, gram := len(f.columns), to.problem.Gram
	f.reserve(size)
	for i := from; i < size; i++ {
		a, row := f.columns[i], f.rows[i][:i+1]
		own := gram[a][:a+1]
		for t, b := range f.columns[:i+1] {
			if b < len(own) {
				row[t] = own[b]
			} else {
				row[t] = gram[b][a]
			}
		}
		row[i] = row[i]*(1+f.jitter) + f.rho*to.curvatures[a]
	}
	for from < size {
		end := size
		for extensionWork(float64(from), float64(end)) > work.Uninterrupted && end > from+1 {
			end = (from + end) / 2
		}
		if end < size && f.stop(work.Uninterrupted) {
			return false
		}
		*f.spent += extensionWork(float64(from), float64(end))
		if !f.host.Factor(f.rows[:end], from) {
			return false
		}
		from = end
	}
	return true
}

func (f *factor) reserve(size int) {
	const spareRows = 16
	if size <= len(f.rows) {
		return
	}
	size += spareRows
	length := func(i int) int { return (i + 8) &^ 7 } // whole cache lines
	entries := 0
	for i := len(f.rows); i < size; i++ {
		entries += length(i)
	}
	block := allocate(entries, entries)
	for i := len(f.rows); i < size; i++ {
		f.rows, block = append(f.rows, block[:length(i)]), block[length(i):]
	}
}

func (f *factor) solve(x []float64) {
	*f.spent += work.Solve * float64(len(x)*len(x)) / 2
	f.host.SolveFactored(f.rows[:len(x)], x)
}

// remove deletes row and column q. The rows below move up, and Givens rotations of neighbouring
// columns fold each one's entry beyond the diagonal back in.
func (f *factor) remove(q int) {
	size := len(f.columns)
	*f.spent += removalWork(size, q)
	f.cosines, f.sines = vector.Resized(f.cosines, size), vector.Resized(f.sines, size)
	i := q
	for ; i+4 < size; i += 4 {
		for k, carry := range f.rotateFour(i, q) {
			f.finishRow(i+k, i, carry)
		}
	}
	for ; i < size-1; i++ {
		copy(f.rows[i][:q], f.rows[i+1])
		f.finishRow(i, q, f.rows[i+1][q])
	}
	f.columns = slices.Delete(f.columns, q, q+1)
}

// rotateFour moves four rows up, from row i + 1 on, through the rotations before i. Each row's carry depends on
// the one before, so four of them keep the processor busy.
func (f *factor) rotateFour(i, q int) [4]float64 {
	for k := range 4 {
		copy(f.rows[i+k][:q], f.rows[i+k+1])
	}
	cosines := f.cosines[q:i]
	n := len(cosines)
	sines, r0 := f.sines[q:][:n], f.rows[i][q:][:n]
	r1, r2, r3, r4 := f.rows[i+1][q:][:n+1], f.rows[i+2][q:][:n+1], f.rows[i+3][q:][:n+1], f.rows[i+4][q:][:n+1]
	a, b, c, d := r1[0], r2[0], r3[0], r4[0]
	for t, cos := range cosines {
		sin, nextA, nextB, nextC, nextD := sines[t], r1[t+1], r2[t+1], r3[t+1], r4[t+1]
		r0[t], r1[t], r2[t], r3[t] = cos*a+sin*nextA, cos*b+sin*nextB, cos*c+sin*nextC, cos*d+sin*nextD
		a, b, c, d = cos*nextA-sin*a, cos*nextB-sin*b, cos*nextC-sin*c, cos*nextD-sin*d
	}
	return [4]float64{a, b, c, d}
}

// finishRow moves row i + 1 up through the rotations from the given one on, and makes the rotation that ends it.
func (f *factor) finishRow(i, from int, carry float64) {
	row, old := f.rows[i][:i+1], f.rows[i+1][:i+2]
	for t := from; t < i; t++ {
		cos, sin, next := f.cosines[t], f.sines[t], old[t+1]
		row[t], carry = cos*carry+sin*next, cos*next-sin*carry
	}
	row[i] = math.Sqrt(carry*carry + old[i+1]*old[i+1])
	f.cosines[i], f.sines[i] = carry/row[i], old[i+1]/row[i]
}
