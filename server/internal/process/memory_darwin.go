package process

import "golang.org/x/sys/unix"

// ResidentBytes returns the process's largest resident set so far: the current
// one cannot be had without cgo.
func ResidentBytes() int64 {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // it fails only on bad arguments
	return usage.Maxrss
}

// SystemBytes returns the machine's memory.
func SystemBytes() int64 {
	bytes, _ := unix.SysctlUint64("hw.memsize")
	return int64(bytes)
}
