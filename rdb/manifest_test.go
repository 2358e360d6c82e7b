package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"testing"
)

// Pebble takes a bad record for the end of its manifest, and a missing marker for an empty store.
func TestADamagedManifestNeverPassesForAnEarlierSnapshot(t *testing.T) {
	f := newFixture(t, false)
	f.commit(true, map[string]string{"a": "1"})
	f.commit(false, map[string]string{"a": "2"})
	f.must(f.Close())
	manifests, _ := filepath.Glob(f.path("MANIFEST-*"))
	markers, _ := filepath.Glob(f.path("marker.manifest.*"))
	expectSoundOrRefused := func(what string) {
		t.Helper()
		if got, err := f.reopen(); !errors.As(err, new(*DamageError)) && !maps.Equal(got, f.model) {
			t.Fatalf("%s: loaded %v, with error %v", what, got, err)
		}
	}
	path := manifests[len(manifests)-1]
	whole, err := os.ReadFile(path)
	f.must(err)
	for at := len(whole) - 1; at >= 0; at -= 7 {
		flipped := bytes.Clone(whole)
		flipped[at] ^= 4
		f.must(os.WriteFile(path, flipped, 0o600))
		expectSoundOrRefused(fmt.Sprint("a flipped bit in byte ", at))
	}
	f.must(errors.Join(os.WriteFile(path, whole, 0o600), os.Remove(markers[0])))
	expectSoundOrRefused("a missing marker")
}
