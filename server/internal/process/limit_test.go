package process

import (
	"testing"
	"testing/fstest"
)

func TestCgroupLimit(t *testing.T) {
	const machine = 9000
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"no groups":   {nil, machine},
		"no limit":    {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"}, machine},
		"a container": {map[string]string{"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "500\n"}, 500},
		"a slice above the service": {map[string]string{
			"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "800\n", "sys/fs/cgroup/a/memory.max": "700\n",
		}, 700},
		"version 1 under the host's name": {map[string]string{
			"proc/self/cgroup": "3:cpu:/x\n2:memory:/docker/1\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "600\n",
		}, 600},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupLimit(root, machine); got != c.want {
			t.Errorf("%s: got %d", name, got)
		}
	}
}
