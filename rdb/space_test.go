package rdb

import (
	"path/filepath"
	"testing"
)

func TestADeltaThatDropsEveryTableFreesTheirFiles(t *testing.T) {
	f := newFixture(t, false)
	f.commit(true, map[string]string{"a": "1"})
	f.table++ // as after FLUSHALL
	clear(f.model)
	f.commit(false, map[string]string{"b": "2", "c": ""})
	f.check()
	if tables, _ := filepath.Glob(f.path("*.sst")); len(tables) != 1 {
		t.Errorf("the store has the tables %v", tables)
	}
}
