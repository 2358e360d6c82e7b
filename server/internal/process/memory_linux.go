package process

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// ResidentBytes returns the process's resident set.
func ResidentBytes() int64 {
	var size, resident int64
	if text, err := os.ReadFile("/proc/self/statm"); err == nil {
		_, _ = fmt.Sscan(string(text), &size, &resident)
	}
	return resident * int64(os.Getpagesize())
}

// SystemBytes returns the machine's memory.
func SystemBytes() int64 {
	var info unix.Sysinfo_t
	_ = unix.Sysinfo(&info) // it fails only on bad arguments
	return int64(info.Totalram) * int64(info.Unit)
}
