// Package machine tells how much memory the process can have.
package machine

import "sync"

// unknownMemory stands in where the system does not tell.
const unknownMemory = 1 << 40

// Memory returns the machine's bytes of memory, or less under a control group.
var Memory = sync.OnceValue(machineMemory)
