package watch

import "testing"

func TestWhatSpoilsAWatch(t *testing.T) {
	key := []byte("k")
	replaced := func(before, after, due bool) func(*Keys) {
		return func(k *Keys) { k.Replaced(func([]byte) (bool, bool, bool) { return before, after, due }) }
	}
	for name, c := range map[string]struct {
		due, stale bool
		happen     func(*Keys)
	}{
		"a change":                      {false, true, func(k *Keys) { k.Changed(key) }},
		"another key's change":          {false, false, func(k *Keys) { k.Changed([]byte("other")) }},
		"expiry":                        {false, true, func(k *Keys) { k.Vanished(key) }},
		"expiry of a key that was due":  {true, false, func(k *Keys) { k.Vanished(key) }},
		"a flush":                       {false, true, replaced(true, false, false)},
		"a flush without the key":       {false, false, replaced(false, false, false)},
		"a swap that brings it":         {false, true, replaced(false, true, false)},
		"a swap that brings it expired": {false, false, replaced(false, true, true)},
	} {
		var keys Keys
		var w Watcher
		w.Add(&keys, 0, key, c.due)
		w.Add(&keys, 0, key, c.due)
		c.happen(&keys)
		if w.Stale() != c.stale || w.Len() != 1 {
			t.Errorf("after %s: stale %v, with %d watches", name, w.Stale(), w.Len())
		}
		w.Clear()
		if w.Stale() || len(keys.byName) > 0 {
			t.Errorf("after %s, Clear leaves something", name)
		}
	}
}
