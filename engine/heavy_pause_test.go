package engine_test

import (
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/pause"
)

func TestAHeavyStoreServesNoBlockedClientDuringAPause(t *testing.T) {
	g := gate(t, "zunionstore")
	storer, popper := g.Connect(), g.Connect()
	storer.Script("ZADD a 1 x 2 y => :2")
	popper.Script("BZPOPMIN d 0 =>")
	task := offer(g.Server, storer, "ZUNIONSTORE d 1 a").Task
	<-g.arrived
	g.Engine.Lock()
	close(g.gate) // the result cannot be installed before the pause has begun
	g.Engine.Pause(pause.ByClient, false, g.Engine.Now()+1000)
	if g.Engine.DB(0).Len() != 2 {
		t.Error("the result is yet to come, so the client would pop from it during the pause")
	}
	g.Engine.Unlock()
	popper.Expect("[d x 1]")
	task()
	storer.Expect(":2")
}
