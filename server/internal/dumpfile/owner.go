package dumpfile

import (
	"fmt"

	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// A start under file names that no data has is either a second server in the
// directory, which must not get the first one's data, or the first one renamed,
// which must not come up empty. The names cannot tell, so the record also keeps
// what can.

// owner is what a record knows of its server besides the names of its files.
type owner struct {
	// Listens is where it takes clients. Servers that run side by side differ in that.
	Listens string `json:"listens"`
	// AppendOnly says that its settings ask for appendonly yes, so Redis would keep an append-only file.
	AppendOnly bool `json:"appendonly"`
}

func ownerOf(cfg *config.Config) owner {
	return owner{
		Listens:    fmt.Sprintf("bind %q port %d tls-port %d unixsocket %q", cfg.Bind, cfg.Port, cfg.TLS.Port, cfg.UnixSocket),
		AppendOnly: cfg.AppendOnly && cfg.AppendOnlyGiven,
	}
}

// listenedLike reports whether the instance is a server with these settings, going by its address.
func (i Instance) listenedLike(cfg *config.Config) bool {
	if !i.record.claimed() || i.record.Owner.Listens != ownerOf(cfg).Listens {
		return false
	}
	// Without a journal, Redis's data is its RDB file, and another name picks other data.
	if !cfg.AppendOnly && i.record.hasWritten(i.DBFilename()) {
		return false
	}
	// Containers that share a volume may all have the same port.
	lock, err := persist.Lock(layoutOf(i.Home))
	return err == nil && lock.Close() == nil
}

// sharesAppendOnlyFile reports whether Redis, with these settings, would load the instance's append-only file.
func (i Instance) sharesAppendOnlyFile(cfg *config.Config) bool {
	if !i.record.claimed() || !i.record.Owner.AppendOnly || !ownerOf(cfg).AppendOnly {
		return false
	}
	names := i.record.Names[0]
	return names.AppendFilename == cfg.AppendFilename && names.AppendDirname == cfg.AppendDirname
}
