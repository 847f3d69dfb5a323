//go:build !linux && !darwin && !windows

package machine

func machineMemory() int64 { return unknownMemory }
