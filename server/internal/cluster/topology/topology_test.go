package topology

import (
	"encoding/json"
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
)

func running(ids ...ID) *Topology {
	t := New()
	for i, id := range ids {
		t.Register(id, Address{Host: "host", Port: i})
		t.Live[id] = Status{}
	}
	return t
}

func only(s slot.Slot) *slot.Set {
	var set slot.Set
	set.Add(s)
	return &set
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	for i, err := range errs {
		if err != nil {
			t.Fatalf("edit %d: %v", i, err)
		}
	}
}

func TestTakeOverInheritsMoves(t *testing.T) {
	top := running("old", "heir", "sibling", "other")
	old, heir, sibling, other := top.Nodes["old"], top.Nodes["heir"], top.Nodes["sibling"], top.Nodes["other"]
	must(t, top.Meet(heir, old.Address), top.Meet(sibling, old.Address), top.Meet(other, old.Address),
		top.AddSlots(old, only(1)), top.Replicate(heir, "old", false), top.Replicate(sibling, "old", false),
		top.Import(other, 1, "old"), top.Migrate(old, 1, "other"))
	top.TakeOver(heir)
	got := fmt.Sprintln(top.ViewOf("other").Owner(1).ID, heir.Epoch, heir.Migrating, other.Importing, old.Primary, sibling.Primary)
	if want := "heir 1 map[1:other] map[1:heir] heir heir\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestForget(t *testing.T) {
	top := running("a", "b", "dead", "last")
	a, b := top.Nodes["a"], top.Nodes["b"]
	for _, node := range top.Nodes {
		must(t, top.Meet(node, a.Address))
	}
	must(t, top.AddSlots(top.Nodes["dead"], only(1)))
	delete(top.Live, "dead")
	if v := top.ViewOf("a"); v.Failed != 1 || !v.Stray(1) {
		t.Errorf("%d slots have failed, and slot 1 is stray: %v", v.Failed, v.Stray(1))
	}
	must(t, top.Forget(a, "dead"), top.Forget(b, "dead"))
	if v := top.ViewOf("a"); len(v.Group) != 3 || v.Owner(1) != nil || v.Stray(1) {
		t.Errorf("%d nodes are left, and slot 1 belongs to %v", len(v.Group), v.Owner(1))
	}
	if must(t, top.Forget(a, "last")); top.Nodes["dead"] != nil {
		t.Error("the record of a dead, forgotten node stays for good")
	}
}

func TestEditsKeepTheRules(t *testing.T) {
	ids := []ID{"a", "b", "c", "d"}
	rapid.Check(t, func(t *rapid.T) {
		top := running(ids...)
		for range 80 {
			before, _ := json.Marshal(top)
			next := top.Clone()
			self := next.Nodes[rapid.SampledFrom(ids).Draw(t, "self")]
			other := next.Nodes[rapid.SampledFrom(ids).Draw(t, "other")]
			err := randomEdit(t, next, self, other)
			if after, _ := json.Marshal(top); string(after) != string(before) {
				t.Fatalf("an edit of a clone changed the original")
			}
			if err == nil {
				top = next
				checkRules(t, top)
			}
		}
	})
}

func randomEdit(t *rapid.T, top *Topology, self, other *Node) error {
	s := slot.Slot(rapid.IntRange(0, 2).Draw(t, "slot"))
	edits := []string{"meet", "meet", "add", "replicate", "takeover", "forget", "migrate", "import", "assign", "delete", "reset"}
	switch edit := rapid.SampledFrom(edits).Draw(t, "edit"); {
	case edit == "meet":
		return top.Meet(self, other.Address)
	case edit == "add":
		return top.AddSlots(self, only(s))
	case edit == "delete":
		return top.DeleteSlots(self, only(s))
	case edit == "replicate":
		return top.Replicate(self, other.ID, false)
	case edit == "forget":
		return top.Forget(self, other.ID)
	case edit == "reset":
		top.Reset(self)
	case edit == "takeover" && top.Member(self, self.Primary) != nil:
		top.TakeOver(self)
	case edit == "migrate":
		return top.Migrate(self, s, other.ID)
	case edit == "import":
		return top.Import(self, s, other.ID)
	case edit == "assign":
		return top.Assign(self, s, other.ID, false)
	}
	return nil
}

func checkRules(t *rapid.T, top *Topology) {
	for id, node := range top.Nodes {
		v := top.ViewOf(id)
		for s := range node.Slots.All {
			if v.Owner(s) != node {
				t.Fatalf("slot %d belongs to both %s and %s", s, id, v.Owner(s).ID)
			}
		}
		if node.Primary != "" && node.Slots.Len()+len(node.Migrating)+len(node.Importing)+len(top.Replicas(node)) > 0 {
			t.Fatalf("replica %s of %s has slots, moves or replicas", id, node.Primary)
		}
		for _, moves := range []map[slot.Slot]ID{node.Migrating, node.Importing} {
			for s, id := range moves {
				if other := top.Member(node, id); other == nil || other.Primary != "" || other == node {
					t.Fatalf("slot %d moves between %s and %s", s, node.ID, id)
				}
			}
		}
	}
}
