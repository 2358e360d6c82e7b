package rdb

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Pebble takes a damaged record for the end of its manifest, and a store without
// a marker for a new one. Either would pass for an earlier snapshot. So an empty
// file, the witness, is named for the Number of each snapshot once that is durable.
// It may lag behind or be missing, but it is never ahead.
const witnessPrefix = "stored-"

func witnessName(number int64) string { return witnessPrefix + strconv.FormatInt(number, 10) }

// checkWitness looks for the witness among the names in the store's directory.
func (s *Store) checkWitness(names []string) error {
	for _, name := range names {
		if digits, ok := strings.CutPrefix(name, witnessPrefix); ok {
			number, _ := strconv.ParseInt(digits, 10, 64)
			s.witnessed = max(s.witnessed, number)
		}
	}
	if s.witnessed > s.meta.Number {
		return s.damage(fmt.Errorf("snapshot %d was stored, but the manifest reaches only %d", s.witnessed, s.meta.Number))
	}
	return nil
}

func (s *Store) advanceWitness() {
	files, path := s.options.FS, s.path(witnessName(s.meta.Number))
	if files.Rename(s.path(witnessName(s.witnessed)), path) != nil {
		file, err := files.Create(path, vfs.WriteCategoryUnspecified)
		if err != nil {
			return // the snapshot is stored all the same
		}
		_ = file.Close() // it is empty
	}
	s.witnessed = s.meta.Number
}
