package route

import (
	"bytes"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// router returns a function that readies a command for a node that has the slot
// of b, while its neighbour has the slot of a.
func router(t testing.TB) (*Router, func(line string) func() string) {
	e, _ := family.NewEngine(core.Options{Settings: settings.Default(), Clock: func() int64 { return 0 }})
	t.Cleanup(e.Close)
	top := topology.New()
	top.Nodes["here"] = &topology.Node{ID: "here"}
	top.Nodes["there"] = &topology.Node{ID: "there", Address: topology.Address{Host: "::1", Port: 7}}
	top.Nodes["here"].Slots.Add(slot.Of([]byte("b")))
	top.Nodes["there"].Slots.Add(slot.Of([]byte("a")))
	r, cl := &Router{Engine: e, View: top.ViewOf("here")}, e.Connect(nil, peer.Identity{}, core.FromJournal)
	return r, func(line string) func() string {
		args := bytes.Fields([]byte(line))
		cmd, _ := e.Resolve(args)
		return func() string { return r.Route(cl, cmd, args, 0) }
	}
}

func TestRoute(t *testing.T) {
	r, prepare := router(t)
	check := func(wants map[string]string) {
		t.Helper()
		for line, want := range wants {
			if got := prepare(line)(); got != want {
				t.Errorf("%s: got %q, want %q", line, got, want)
			}
		}
	}
	check(map[string]string{"PING": "", "GET b": "", "GET a": "MOVED 15495 ::1:7", "GET c": errUnserved, "MGET b c": errCrossSlot})
	r.NeedsCoverage, r.Policy.ChannelsWhenDown = true, true
	check(map[string]string{"PING": "", "GET b": errDown, "GET a": errDown, "MGET b c": errCrossSlot, "SPUBLISH b m": ""})
	r.Policy = Policy{ReadsWhenDown: true, EndpointType: "unknown-endpoint"}
	check(map[string]string{
		"GET b": "", "SET b 1": errDown + " and only accepts read commands", "SPUBLISH b m": errDown, "GET a": "MOVED 15495 :7",
	})
	r.NeedsCoverage = false
	r.Engine.SetReplica(true)
	check(map[string]string{"GET b": "", "SET b 1": errOnlyReads, "SET a 1": "MOVED 15495 :7"})
	r.Engine.Loading = true
	check(map[string]string{"SET b 1": core.ErrLoading, "SET a 1": core.ErrLoading, "INFO": ""})
	r.Engine.Loading = false
	r.Engine.SetReplica(false)
	r.Sealed.Add(slot.Of([]byte("b")))
	check(map[string]string{"SET b 1": errTryAgain})
}

func TestRouteAllocatesNothing(t *testing.T) {
	_, prepare := router(t)
	route := prepare("MSET b 1 {b}2 2")
	if allocations := testing.AllocsPerRun(10, func() { route() }); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkRoute(b *testing.B) {
	_, prepare := router(b)
	for route := prepare("GET user:{b}:name"); b.Loop(); {
		route()
	}
}
