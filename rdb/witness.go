package rdb

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Pebble takes a damaged record for the end of its manifest, and a store without
// a marker for a new one. Either would pass for an earlier snapshot. So a
// file, the witness, is named for the Number of each snapshot once that is durable.
// It may lag behind or be missing, but it is never ahead.
//
// It holds a checksum and a second copy of the Meta. A salvage needs the Meta to
// know which rows are which database's, and where the journal carries on.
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

// advanceWitness ignores errors: the snapshot is stored all the same.
func (s *Store) advanceWitness() {
	files, path := s.options.FS, s.path(witnessName(s.meta.Number))
	renamed := files.Rename(s.path(witnessName(s.witnessed)), path) == nil
	file, err := files.Create(path, vfs.WriteCategoryUnspecified)
	if err == nil {
		encoded, _ := json.Marshal(s.meta)
		_, _ = file.Write(append(witnessChecksum(encoded), encoded...))
		_ = file.Close()
	}
	if renamed || err == nil {
		_ = syncDir(files, s.options.Path) // or a power cut could bring the last witness back
		s.witnessed = s.meta.Number
	}
}

func witnessChecksum(encoded []byte) []byte {
	return fmt.Appendf(nil, "%08x ", crc32.Checksum(encoded, castagnoli))
}

// witnessedMeta returns the witness's copy of the Meta, if that is sound.
func (s *Store) witnessedMeta() (meta Meta, ok bool) {
	content := readLeniently(s.options.FS, s.path(witnessName(s.witnessed)))
	_, encoded, _ := bytes.Cut(content, []byte(" "))
	ok = bytes.HasPrefix(content, witnessChecksum(encoded)) && json.Unmarshal(encoded, &meta) == nil
	return meta, ok && meta.Number == s.witnessed
}
