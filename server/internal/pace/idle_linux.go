package pace

import (
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// IdleTime returns for how long in all the cores that this process may use have
// been idle since the system started, or 0 if that is not known.
func IdleTime() (idle time.Duration) {
	const idleField, userHz = 4, 100 // see proc_stat(5)
	var allowed unix.CPUSet
	text, err := os.ReadFile("/proc/stat")
	if err != nil || unix.SchedGetaffinity(0, &allowed) != nil {
		return 0
	}
	for line := range strings.Lines(string(text)) {
		if !strings.HasPrefix(line, "cpu") {
			break
		}
		fields := strings.Fields(line)
		core, err := strconv.Atoi(strings.TrimPrefix(fields[0], "cpu"))
		if err == nil && allowed.IsSet(core) && len(fields) > idleField {
			ticks, _ := strconv.ParseInt(fields[idleField], 10, 64)
			idle += time.Duration(ticks) * (time.Second / userHz)
		}
	}
	return idle
}
