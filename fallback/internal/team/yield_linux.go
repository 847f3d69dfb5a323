package team

import "syscall"

// yieldProcessor lets another thread, of any process, run on this processor if one is waiting.
func yieldProcessor() {
	_, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // it cannot fail
}
