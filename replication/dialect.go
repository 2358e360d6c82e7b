package replication

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A full sync is in the oldest RDB version that holds the data, and beyond
// version 11 in the replica's dialect. Valkey announces its release with
// REPLCONF version, and Redis announces nothing. Lazuli must pass for Valkey 9,
// or a Valkey primary would not send it field TTLs; to another Lazuli it adds a
// capability, and gets Redis's dialect, which holds more.
const (
	announcedValkey  = "9.0.0"
	firstOwnValkey   = 9 // the first major release with an RDB version of its own
	lazuliCapability = "lazuli"
)

// reader is what a replica has said about the files that it reads.
type reader struct {
	valkeyMajor int
	isLazuli    bool
}

func (r *reader) setVersion(c *core.Call, release []byte) bool {
	digits, _, dotted := strings.Cut(string(release), ".")
	major, err := strconv.ParseUint(digits, 10, 8)
	if err != nil || !dotted {
		c.Errorf("ERR Unrecognized version format: %.128s", release)
		return false
	}
	r.valkeyMajor = int(major)
	return true
}

// fileVersion returns the RDB version in which the feed's replica gets a snapshot.
func (f *feed) fileVersion(snapshot *FullSync) (int, error) {
	if f.content != everything || snapshot.Version == nil {
		return codec.PortableVersion, nil
	}
	version, err := snapshot.Version(f.dialect())
	if err == nil && version == codec.ValkeyVersion && f.valkeyMajor != 0 && f.valkeyMajor < firstOwnValkey {
		return 0, fmt.Errorf("%v is %w by Valkey %d", codec.Needs(codec.FieldTTLVersion), codec.ErrUnsupported, f.valkeyMajor)
	}
	return version, err
}

func (f *feed) dialect() codec.Dialect {
	switch {
	case f.valkeyMajor != 0 && !f.isLazuli:
		return codec.Valkey
	case f.silent || f.snapshotOnly: // a tool such as redis-cli --rdb
		e := f.node.engine
		e.Lock()
		defer e.Unlock()
		return e.Settings.Dialect
	}
	return codec.Redis
}
