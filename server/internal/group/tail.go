package group

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// keepTail copies the writes that this node has and a stream with that history
// and end has not, before a snapshot of that stream takes their place.
func (n *Node) keepTail(history aof.History, end aof.Offset) {
	status := n.options.Journal.Status()
	common := min(insync.Common(status.Position, history), end)
	if common < 0 || common >= status.Offset {
		return
	}
	path := n.options.Layout.Path(persist.CutDir, fmt.Sprintf("uncommitted-%s-%d.aof", time.Now().UTC().Format("20060102T150405"), common))
	log := n.log.With("offset", common, "bytes", status.Offset-common)
	if err := n.copyStream(path, common, status); err != nil {
		log.Error("dropping writes that the primary does not have, without a copy", "error", err)
	} else {
		log.Warn("dropping writes that the primary does not have", "kept_in", path)
	}
}

func (n *Node) copyStream(path string, from aof.Offset, until aof.Status) (err error) {
	journal := n.options.Journal
	if err := errors.Join(journal.Commit(until.Appended), os.MkdirAll(n.options.Layout.Path(persist.CutDir), 0o700)); err != nil {
		return err
	}
	follower, err := journal.Follow(from)
	if err != nil {
		return err
	}
	defer follower.Close()
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	for from < until.Offset && err == nil {
		var data []byte
		if data, err = follower.Next(); err == nil {
			from += aof.Offset(len(data))
			_, err = file.Write(data)
		}
	}
	return errors.Join(err, file.Sync(), file.Close())
}
