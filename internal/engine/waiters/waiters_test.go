package waiters

import (
	"slices"
	"testing"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

func TestFirstComeFirstServed(t *testing.T) {
	var room Room[string]
	keys := [][]byte{[]byte("k")}
	room.Enter("other kind", Wish{Keys: keys, Kind: codec.SortedSet})
	room.Enter("other database", Wish{DB: 1, Keys: keys, Kind: codec.List})
	room.Enter("keyless", Wish{})
	for _, name := range []string{"first", "second", "third"} {
		room.Enter(name, Wish{Keys: keys, Kind: codec.List})
	}
	var served []string
	serve := func() {
		room.Serve(func(int, []byte) codec.Kind {
			if len(served) < 2 {
				return codec.List
			}
			return codec.None
		}, func(name string) {
			served = append(served, name)
			room.Leave(name)
		})
	}
	room.Signal(0, keys[0])
	serve()
	room.SignalKeyless()
	serve()
	if !slices.Equal(served, []string{"first", "second", "keyless"}) || room.Signalled() || room.Len() != 3 {
		t.Errorf("served %q, and %d wait", served, room.Len())
	}
	room.Leave("other database")
	if room.Awaited(1, keys[0]) || !room.Awaited(0, keys[0]) {
		t.Error("a line outlives its last client, or goes before")
	}
}
