package machine

import (
	"testing"
	"testing/fstest"
)

func TestControlGroups(t *testing.T) {
	for want, files := range map[int64]map[string]string{
		9000: {},
		700:  {"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "max\n", "sys/fs/cgroup/a/memory.max": "700\n"},
		500:  {"proc/self/cgroup": "5:cpu:/x\n4:memory:/docker/1\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "500\n"},
	} {
		root := fstest.MapFS{}
		for name, content := range files {
			root[name] = &fstest.MapFile{Data: []byte(content)}
		}
		if got := cgroupLimit(root, 9000); got != want {
			t.Errorf("%v: got %d, want %d", files, got, want)
		}
	}
}
