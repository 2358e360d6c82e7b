package process

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// LimitBytes returns the most memory that the process can have: the machine's,
// or less under a control group, as in a container. It reads several files.
func LimitBytes() int64 { return cgroupLimit(os.DirFS("/"), SystemBytes()) }

// cgroupLimit returns the lowest of limit and those of the process's group and
// its ancestors. A container may see its own group as the root, under the
// host's name for it or not, so directories that are missing are passed over.
func cgroupLimit(root fs.FS, limit int64) int64 {
	memberships, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(memberships)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		var mount, file string
		switch {
		case len(fields) < 3:
			continue
		case fields[1] == "":
			mount, file = "sys/fs/cgroup", "memory.max"
		case slices.Contains(strings.Split(fields[1], ","), "memory"):
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		default:
			continue
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			if bytes, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
				limit = min(limit, bytes)
			}
			if group == "/" {
				break
			}
		}
	}
	return limit
}

const oomScoreFile = "/proc/self/oom_score_adj"

// OOMScore returns Linux's adjustment of how readily the process is killed for memory, or 0.
func OOMScore() int {
	text, _ := os.ReadFile(oomScoreFile)
	score, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	return score
}

// SetOOMScore changes that adjustment. Lowering it takes a privilege.
func SetOOMScore(score int) error {
	const most = 1000
	return os.WriteFile(oomScoreFile, []byte(strconv.Itoa(min(max(score, -most), most))), 0)
}
