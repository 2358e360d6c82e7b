package failover

import (
	"testing"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

func TestDue(t *testing.T) {
	type live = map[topology.ID]topology.Status
	mourning := func(offset int64) topology.Status {
		return topology.Status{SyncedWith: "p", Mourns: "p", Offset: offset}
	}
	silent, unsynced := topology.Status{SyncedWith: "p"}, topology.Status{Mourns: "p", Offset: 99}
	settled, impatient := Replica{Settled: true}, Replica{Settled: true, Impatient: true}
	asked, forced := topology.Handover{To: "b", Token: "t"}, topology.Handover{To: "b", Token: "t", Forced: true}
	yielded := topology.Status{Yielded: "t", Offset: 5}
	for name, test := range map[string]struct {
		live     live
		handover topology.Handover
		replica  Replica
		want     topology.ID
	}{
		"the primary lives":     {live: live{"p": {}, "a": mourning(1)}, replica: impatient},
		"furthest ahead":        {live: live{"a": mourning(1), "b": mourning(2)}, replica: settled, want: "b"},
		"a tie":                 {live: live{"a": mourning(2), "b": mourning(2)}, replica: settled, want: "a"},
		"just back itself":      {live: live{"a": mourning(1)}},
		"one has yet to speak":  {live: live{"a": mourning(1), "b": silent}, replica: settled},
		"one never speaks":      {live: live{"a": mourning(1), "b": silent}, replica: impatient, want: "a"},
		"one has other data":    {live: live{"a": mourning(1), "b": unsynced}, replica: settled, want: "a"},
		"none has the data":     {live: live{"b": unsynced}, replica: impatient},
		"forced, without data":  {live: live{"a": mourning(1), "b": unsynced}, handover: forced, replica: settled, want: "b"},
		"forced, but gone":      {live: live{"a": mourning(1)}, handover: forced, replica: settled, want: "a"},
		"forced, still writing": {live: live{"p": {}, "b": silent}, handover: forced, replica: impatient},
		"forced, behind":        {live: live{"p": yielded, "b": silent}, handover: forced, want: "b"},
		"asked, behind":         {live: live{"p": yielded, "b": silent}, handover: asked, replica: Replica{Offset: 4}},
		"asked, caught up":      {live: live{"p": yielded, "a": silent, "b": silent}, handover: asked, replica: Replica{Offset: 5}, want: "b"},
		"yielded another time":  {live: live{"p": {Yielded: "old"}, "b": silent}, handover: asked, replica: Replica{Offset: 5}},
	} {
		top := &topology.Topology{Live: test.live, Nodes: map[topology.ID]*topology.Node{
			"p": {ID: "p", Handover: test.handover}, "a": {ID: "a", Primary: "p"}, "b": {ID: "b", Primary: "p"},
		}}
		top.Nodes["p"].Slots.Add(0)
		for id := range test.live {
			if due := Due(top, top.Nodes[id], test.replica); due != (id == test.want) {
				t.Errorf("%s: %s takes over: %v", name, id, due)
			}
		}
	}
}
