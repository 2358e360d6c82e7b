package persist

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

func TestASnapshotThatIsStuckHoldsWritersAndIsThenGivenUp(t *testing.T) {
	const keys, limit = 2000, 20 << 20
	n := startHookedNode(t)
	set := func(key int) (ran bool) {
		line := fmt.Sprintf("SET %d %s", key%keys, strings.Repeat("v", 4000+key/keys))
		return n.engine.Execute(n.client, []protocol.Request{{Args: bytes.Fields([]byte(line))}}).Done == 1
	}
	for key := range keys {
		set(key)
	}
	n.cfg.Engine.MaxMemoryBytes = limit
	n.engine.Configure(n.cfg.Engine)
	stuck, thawed, saved := make(chan struct{}), make(chan struct{}), make(chan error, 1)
	freeze, thaw := sync.OnceFunc(func() { close(stuck) }), sync.OnceFunc(func() { close(thawed) })
	defer thaw()
	n.on(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpRemoveAll && strings.HasSuffix(op.Path, "staging") {
			freeze()
			<-thawed
		}
		return nil
	})
	go func() { saved <- n.Save() }()
	<-stuck

	key := keys
	for ; set(key); key++ {
		if key == 2*keys {
			t.Fatal("writers are never held")
		}
	}
	for !set(key) { // the clock is read under the engine's lock
		n.engine.Lock()
		n.now = n.now.Add(100 * time.Millisecond)
		if kept := core.SnapshotBytes(n.engine); kept > limit/keptShare+8<<10 {
			t.Errorf("the snapshot keeps %d bytes", kept)
		}
		n.engine.Unlock()
		time.Sleep(time.Millisecond)
	}
	thaw()
	if err := <-saved; !errors.Is(err, errGivenUp) {
		t.Errorf("the snapshot gave %v", err)
	}
	if reply := n.do("SET a 1"); reply.IsError() || n.Save() != nil {
		t.Errorf("afterwards a write gives %v", reply)
	}
}
