package coordinate

import "unsafe"

// These two loops are most of the time of a large sparse fit. Go checks every index, which doubles their instructions,
// so they go through pointers. Pack makes every row a place in u.

// column is a packed column, for the loops.
type column struct {
	rows, values unsafe.Pointer
	length       int
}

func (c *Columns) column(j int) column {
	start := c.starts[j]
	return column{unsafe.Pointer(&c.rows[start]), unsafe.Pointer(&c.values[start]), int(c.starts[j+1] - start)}
}

func (c column) value(e int) float64 { return *(*float64)(unsafe.Add(c.values, 8*e)) }

// in returns the place in u of entry e's row.
func (c column) in(u unsafe.Pointer, e int) *float64 {
	return (*float64)(unsafe.Add(u, 8*uintptr(*(*uint32)(unsafe.Add(c.rows, 4*e)))))
}

// dot is the column's product with u.
func (c column) dot(u []float64) float64 {
	base, e := unsafe.Pointer(unsafe.SliceData(u)), 0
	var even, odd float64
	for ; e+4 <= c.length; e += 4 {
		even += *c.in(base, e)*c.value(e) + *c.in(base, e+1)*c.value(e+1)
		odd += *c.in(base, e+2)*c.value(e+2) + *c.in(base, e+3)*c.value(e+3)
	}
	for ; e < c.length; e++ {
		even += *c.in(base, e) * c.value(e)
	}
	return even + odd
}

// addTo adds factor times the column to u.
func (c column) addTo(u []float64, factor float64) {
	base, e := unsafe.Pointer(unsafe.SliceData(u)), 0
	for ; e+4 <= c.length; e += 4 {
		*c.in(base, e) += factor * c.value(e)
		*c.in(base, e+1) += factor * c.value(e+1)
		*c.in(base, e+2) += factor * c.value(e+2)
		*c.in(base, e+3) += factor * c.value(e+3)
	}
	for ; e < c.length; e++ {
		*c.in(base, e) += factor * c.value(e)
	}
}
