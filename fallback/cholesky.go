package fallback

import (
	"math"
	"unsafe"

	"github.com/ifbs-gpu/ifbs-gpu/fallback/internal/simd"
	"github.com/ifbs-gpu/ifbs-gpu/host/backend"
)

// choleskyBlock is the width of the column blocks: whole cache lines.
const choleskyBlock = 24

// Factor works from left to right. For a block J of columns and the rows I below it,
//
//	L[I,J] = (H[I,J] − L[I,:J]·L[J,:J]ᵀ)·L[J,J]⁻ᵀ,
//
// where both products run in the strip kernel.
func (s *session) Factor(l backend.Lower, from int) bool {
	if len(l)-from <= fewRows {
		return s.factorFew(l, from)
	}
	stride := simd.Stride[float64](max(len(l), choleskyBlock))
	if len(s.cholesky.known) < choleskyBlock*stride {
		s.cholesky.known = aligned[float64](2 * choleskyBlock * stride)
	}
	t := &s.cholesky
	t.session, t.l, t.stride = s, l, stride
	for left := 0; left < len(l); left += choleskyBlock {
		t.block = span{left, min(len(l), left+choleskyBlock)}
		for j := left; j < t.block.to; j++ {
			copy(t.known[(j-left)*stride:], l[j][:left])
		}
		for top := max(from, left); top < t.block.to; top += simd.StripLines {
			t.subtractKnown(s.scratch[0].strip(), span{top, min(t.block.to, top+simd.StripLines)})
		}
		if !factorCorner(l, t.block, from) {
			return false
		}
		if t.below = max(from, t.block.to); t.below < len(l) {
			invertCorner(&t.inverse, l, left)
			t.parts = s.parts((len(l) - t.below) * len(l))
			s.team.Run(t.parts, t)
		}
	}
	return true
}

// fewRows is the number of new rows up to which they are quicker solved for than factored in blocks.
const fewRows = 2 * choleskyBlock

// factorFew is Factor for a few rows. Several are solved for together, in one read of the known ones.
func (s *session) factorFew(l backend.Lower, from int) bool {
	solved := 0
	if len(l)-from > 1 && from >= 2*choleskyBlock {
		solved = from / simd.StripLines * simd.StripLines
		s.substituteTogether(l[:solved], l[from:])
	}
	for i := from; i < len(l); i++ {
		forwardSubstitute(l[:i], l[i], solved)
		if !takePivot(l[i], 0, i) {
			return false
		}
	}
	return true
}

// substituteTogether overwrites the start of each row with L⁻¹ times it. L has a whole number of strips.
func (s *session) substituteTogether(l, rows backend.Lower) {
	const longest = simd.PanelBytes / 8
	stride, strip := simd.Stride[float64](len(l)), s.scratch[0].strip()
	if len(s.cholesky.known) < fewRows*stride {
		s.cholesky.known = aligned[float64](2 * fewRows * stride)
	}
	panel := s.cholesky.known
	for k := range 4 * quads(len(rows)) {
		copy(panel[k*stride:], rows[min(k, len(rows)-1)][:len(l)])
	}
	strip.Stride, strip.Groups = stride, quads(len(rows))
	for top := 0; top < len(l); top += simd.StripLines {
		whole := top &^ 7 // the entries that the strip kernel can take
		for left := 0; left < whole; left += longest {
			for i := range strip.Lines {
				strip.Lines[i] = l[top+i][left:]
			}
			strip.Panel = panel[left:]
			strip.Multiply(min(longest, whole-left))
			for k := range rows {
				x := panel[k*stride+top:][:simd.StripLines]
				for i := range x {
					x[i] -= strip.Out[i][k]
				}
			}
		}
		for i := top; i < top+simd.StripLines; i++ {
			own, inverse := l[i][whole:i], 1/l[i][i]
			for k := range rows {
				x := panel[k*stride+whole:][:len(own)+1]
				sum := x[len(own)]
				for j, entry := range own {
					sum -= entry * x[j]
				}
				x[len(own)] = sum * inverse
			}
		}
	}
	for k, row := range rows {
		copy(row, panel[k*stride:][:len(l)])
	}
}

// choleskyTask completes a block of columns in the rows below it.
type choleskyTask struct {
	*session
	l            backend.Lower
	block        span
	known        []float64 // L[J,:J], as a panel
	stride       int
	inverse      [choleskyBlock][choleskyBlock]float64
	below, parts int
}

func (own *scratch) strip() *simd.Strip[float64] { return &tilesOf[float64](own, 0, 0).Strip }

// Run takes the same rows for every block, so that they stay in one thread's cache.
func (t *choleskyTask) Run(part int) {
	strip, left := t.scratch[part].strip(), t.block.from
	for k := t.below / simd.StripLines; k*simd.StripLines < len(t.l); k++ {
		if k%t.parts != part {
			continue
		}
		rows := span{max(t.below, k*simd.StripLines), min(len(t.l), (k+1)*simd.StripLines)}
		t.subtractKnown(strip, rows)
		strip.Panel, strip.Stride = unsafe.Slice(&t.inverse[0][0], choleskyBlock*choleskyBlock), choleskyBlock
		t.multiply(strip, rows, left, choleskyBlock)
		for i := rows.from; i < rows.to; i++ {
			copy(t.l[i][left:], strip.Out[i-rows.from][:choleskyBlock])
		}
	}
}

// multiply multiplies entries [left, left+length) of the rows with the strip's panel.
func (t *choleskyTask) multiply(strip *simd.Strip[float64], rows span, left, length int) {
	for k := range strip.Lines {
		strip.Lines[k] = t.l[min(rows.from+k, rows.to-1)][left:]
	}
	strip.Groups = quads(t.block.to - t.block.from)
	strip.Multiply(length)
}

func (t *choleskyTask) subtractKnown(strip *simd.Strip[float64], rows span) {
	const longest = simd.PanelBytes / 8
	for left := 0; left < t.block.from; left += longest {
		strip.Panel, strip.Stride = t.known[left:], t.stride
		t.multiply(strip, rows, left, min(longest, t.block.from-left))
		for i := rows.from; i < rows.to; i++ {
			row := t.l[i][t.block.from:min(t.block.to, i+1)]
			for j, product := range strip.Out[i-rows.from][:len(row)] {
				row[j] -= product
			}
		}
	}
}

func factorCorner(l backend.Lower, block span, from int) bool {
	for i := max(from, block.from); i < block.to; i++ {
		substituteCorner(l, l[i], span{block.from, i})
		if !takePivot(l[i], block.from, i) {
			return false
		}
	}
	return true
}

func takePivot(row []float64, left, i int) bool {
	pivot := row[i]
	for _, v := range row[left:i] {
		pivot -= v * v
	}
	row[i] = math.Sqrt(pivot)
	return pivot > 0
}

func invertCorner(inverse *[choleskyBlock][choleskyBlock]float64, l backend.Lower, left int) {
	for i := range inverse {
		row, out := l[left+i][left:][:i+1], inverse[i][:i+1]
		clear(out)
		out[i] = 1 / row[i]
		for k, entry := range row[:i] {
			factor := entry * out[i]
			for j, v := range inverse[k][:k+1] {
				out[j] -= factor * v
			}
		}
	}
}

// substituteCorner solves with the triangle that l has in the block's rows and columns.
func substituteCorner(l backend.Lower, x []float64, block span) {
	for i := block.from; i < block.to; i++ {
		sum, known := x[i], x[block.from:i]
		for j, entry := range l[i][block.from:][:len(known)] {
			sum -= entry * known[j]
		}
		x[i] = sum / l[i][i]
	}
}

// forwardSubstitute overwrites x with L⁻¹x, of which so many entries are known.
func forwardSubstitute(l backend.Lower, x []float64, known int) {
	var q simd.Quad[float64]
	for top := known; top < len(l); top += 4 {
		end := min(len(l), top+4)
		for slot := range 4 {
			q.Lines[slot] = l[min(top+slot, end-1)]
		}
		q.Dots(x[:top])
		for i := top; i < end; i++ {
			x[i] -= q.Dot[i-top]
		}
		substituteCorner(l, x, span{top, end})
	}
}

func (s *session) SolveFactored(l backend.Lower, x []float64) {
	forwardSubstitute(l, x, 0)
	var q simd.Quad[float64]
	for top := (len(l) - 1) &^ 3; top >= 0; top -= 4 {
		q.Lines, q.Factor = [4][]float64{l[top], l[top], l[top], l[top]}, [4]float64{}
		for i := min(len(l), top+4) - 1; i >= top; i-- {
			x[i] /= l[i][i]
			for j := top; j < i; j++ {
				x[j] -= l[i][j] * x[i]
			}
			q.Lines[i-top], q.Factor[i-top] = l[i], -x[i]
		}
		q.Combine(x[:top])
	}
}
