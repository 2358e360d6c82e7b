package process

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// ShedStartupPages takes the program's code and constants out of the resident
// set. Starting up has mapped most of them, for libraries that many servers
// never use again. What is used comes back from the page cache.
func ShedStartupPages() {
	program, err := os.Executable()
	mappings, mapErr := os.ReadFile("/proc/self/smaps")
	if err != nil || mapErr != nil {
		return // the pages merely stay
	}
	var start, end uintptr
	for line := range strings.Lines(string(mappings)) {
		switch fields := strings.Fields(line); {
		case len(fields) == 6 && fields[5] == program && !strings.Contains(fields[1], "w"):
			_, _ = fmt.Sscanf(fields[0], "%x-%x", &start, &end)
		case len(fields) == 3 && fields[0] == "Anonymous:":
			// A page that a loader or a debugger has changed is anonymous, and its change would be lost.
			if fields[1] == "0" && end > start && !swapped(mappings) {
				_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_DONTNEED)
			}
			start, end = 0, 0
		}
	}
}

// swapped reports whether any page is in swap, where a changed one would not count as anonymous.
func swapped(mappings []byte) bool {
	for line := range strings.Lines(string(mappings)) {
		if fields := strings.Fields(line); len(fields) == 3 && fields[0] == "Swap:" && fields[1] != "0" {
			return true
		}
	}
	return false
}
