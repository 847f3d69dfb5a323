package quadratic

import (
	"sync"

	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
	"github.com/ifbs-gpu/ifbs-gpu/host/matrix"
)

// GramStore keeps a Gram matrix that grows, shrinks and is formed anew in one block of memory,
// since fresh memory is slow to touch and dropped memory is slow to come back.
type GramStore struct {
	Rows  backend.Lower // in rising order of address
	block []float64
	used  int
}

// GramBytes is the memory for k columns: a square for the Gram matrix and a triangle for its factor.
func GramBytes(k int) int64 { return 12 * int64(k) * int64(k) }

// allocate returns n zeros, on huge pages if the part in use will fill one.
func allocate(n, used int) []float64 {
	if 8*used < 2<<20 {
		return make([]float64, n)
	}
	return matrix.Allocate[float64](n)
}

// spareBlocks holds the blocks of finished stores, for the next fold or call.
var spareBlocks sync.Pool

// reuse returns at least so many numbers with any content: a spare block if there is one, and otherwise as many as are wanted.
func reuse(least, wanted int) []float64 {
	if block, ok := spareBlocks.Get().(*[]float64); ok && len(*block) >= least {
		return *block
	}
	return allocate(wanted, least/2)
}

func recycle(block []float64) {
	const worthKeeping = 1 << 16
	if len(block) >= worthKeeping {
		spareBlocks.Put(&block)
	}
}

// Close gives up the store's memory.
func (g *GramStore) Close() {
	recycle(g.block)
	*g = GramStore{}
}

// Reset drops all rows.
func (g *GramStore) Reset() { g.Rows, g.used = nil, 0 }

// Extend adds rows up to k, and returns their storage, k entries to a row, to be filled.
// The block stays within its share of budget bytes if GramBytes(k) does.
func (g *GramStore) Extend(k int, budget int64) []float64 {
	const spare = 4 // room for twice the columns
	first := len(g.Rows)
	size := (k - first) * k
	if g.used+size > len(g.block) {
		if k*k > len(g.block) {
			g.block = reuse(k*k, max(k*k, min(spare*k*k, int(budget/12))))
		}
		g.Retain(nil)
	}
	added := g.block[g.used:][:size]
	for i := first; i < k; i++ {
		g.Rows = append(g.Rows, added[(i-first)*k:][:i+1])
	}
	g.used += size
	return added
}

// Retain keeps the rows and columns whose keep is true, or all if it is nil, and closes the gaps.
func (g *GramStore) Retain(keep []bool) {
	var kept []int
	for i := range g.Rows {
		if keep == nil || keep[i] {
			kept = append(kept, i)
		}
	}
	g.used = 0
	for i, from := range kept {
		old, row := g.Rows[from], g.block[g.used:][:i+1]
		for j, column := range kept[:i+1] {
			row[j] = old[column]
		}
		g.Rows[i], g.used = row, g.used+i+1
	}
	g.Rows = g.Rows[:len(kept)]
}
