package source

import (
	"fmt"
	"sync/atomic"

	"github.com/ifbs-gpu/ifbs-gpu/host/internal/machine"
)

var chosenLimit atomic.Int64

// MemoryLimit returns the bytes of memory that this process can have: the machine's,
// or less under a control group or SetMemoryLimit.
func MemoryLimit() int64 {
	if limit := chosenLimit.Load(); limit > 0 {
		return limit
	}
	return machine.Memory()
}

// SetMemoryLimit replaces the limit until restore is called. It is meant for tests and fuzzing.
func SetMemoryLimit(bytes int64) (restore func()) {
	previous := chosenLimit.Swap(bytes)
	return func() { chosenLimit.Store(previous) }
}

// CheckMemory refuses an allocation whose size in bytes, the product of factors, is negative
// or beyond the limit. The product cannot overflow. What is a noun phrase: "a 3 × 4 matrix".
func CheckMemory(what string, factors ...int64) error {
	size := 1.0
	for _, factor := range factors {
		if factor < 0 {
			return fmt.Errorf("%s has a negative size", what)
		}
		size *= float64(factor)
	}
	if limit := float64(MemoryLimit()); size > limit {
		return fmt.Errorf("%s needs %s of memory, and there is only %s", what, byteSize(size), byteSize(limit))
	}
	return nil
}

func byteSize(size float64) string {
	units := []string{"bytes", "kB", "MB", "GB", "TB", "PB"}
	for size >= 999.5 && len(units) > 1 {
		size, units = size/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %s", size, units[0])
}
