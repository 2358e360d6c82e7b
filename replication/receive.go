package replication

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// receiveSnapshot loads a snapshot beside the data, which is replaced only once
// the whole of it has arrived. The snapshot stands at the start of announced.
func (s *session) receiveSnapshot(announced aof.Epoch) error {
	l, n := s.link, s.node
	s.snapshotStart.Store(s.consumed())
	s.snapshotBytes.Store(-1)
	if err := l.enter(receiving); err != nil {
		return err
	}
	if s.uplink != nil {
		s.uplink.Syncing()
	}
	defer s.wire.keepAlive()()
	loader, aux := n.engine.NewLoader(), map[string]string{}
	err := s.readSnapshot(loader, func(name, value string) {
		if name == auxStreamDB || name == auxHistory {
			aux[name] = value
		}
	})
	if err != nil {
		loader.Close()
		return fmt.Errorf("receiving the snapshot: %w", err)
	}

	at := aof.Position{Offset: announced.Start, History: decodeHistory(aux[auxHistory], announced)}
	streamDB, _ := strconv.Atoi(aux[auxStreamDB])
	if s.uplink != nil {
		s.uplink.Received(at)
	}
	keys, allowed := loader.Keys, false
	err = n.options.Store.Replace(loader, at, streamDB, func() error {
		if err := l.ctx.Err(); err != nil {
			return err
		}
		if keys == 0 && !l.ordered && !l.managed && n.hasKeys() && !descends(at, n.journal.Status().Position) {
			return l.refuse(announced.ID)
		}
		if n.dropFeeds(); s.uplink != nil {
			s.uplink.Replacing()
		}
		n.storing, allowed = true, true
		return nil
	})
	n.engine.Lock()
	n.storing = false
	n.engine.Unlock()
	if err != nil && allowed {
		return haltError{err}
	} else if err != nil {
		return err
	}
	l.needsSnapshot = false
	n.log.Info("loaded the primary's snapshot", "keys", keys, "offset", at.Offset)
	return s.awaitStored()
}

// consumed returns how many of the bytes received have been read.
func (s *session) consumed() int64 { return s.wire.received.Load() - int64(s.reader.Buffered()) }

// readSnapshot reads an RDB file, which either follows its length or is
// followed by the mark that came before it.
func (s *session) readSnapshot(loader *image.Loader, aux func(name, value string)) error {
	header, err := readLine(s.reader)
	if err != nil {
		return err
	}
	mark, marked := strings.CutPrefix(header, "$EOF:")
	size, err := strconv.ParseInt(header[1:], 10, 64)
	if marked && len(mark) == idBytes {
		size = -1
	} else if header[0] != '$' || err != nil || size < 0 {
		return fmt.Errorf("it begins with %.200q", header)
	}
	start := s.consumed()
	s.snapshotStart.Store(start)
	s.snapshotBytes.Store(size)

	if err := s.node.options.ReadRDB(s.reader, loader, aux); err != nil {
		if s.wire.readErr != nil || errors.As(err, new(*codec.CorruptError)) {
			return err
		}
		return haltError{err} // it is sound, but this server cannot hold it
	}
	if !marked {
		if read := s.consumed() - start; read != size {
			return fmt.Errorf("it has %d bytes, where %d were announced", read, size)
		}
		return nil
	}
	var end [idBytes]byte
	if _, err := io.ReadFull(s.reader, end[:]); err != nil {
		return err
	}
	if string(end[:]) != mark {
		return errors.New("it does not end with its mark")
	}
	return nil
}

// awaitStored returns once a restart would find the data that is in memory.
// After a failure to store it, the store tries again by itself.
func (s *session) awaitStored() error {
	for {
		if status := s.node.journal.Status(); !s.node.options.Settings().AppendOnly || (status.Durable && !status.Unconfirmed) {
			return nil
		}
		if !sleep(s.link.ctx, pollInterval) {
			return s.link.ctx.Err()
		}
	}
}
