package replication

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/synclink"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// feedState is how far a replica has got, as INFO names it.
type feedState string

const (
	snapshotting feedState = "wait_bgsave"
	transferring feedState = "send_bulk"
	online       feedState = "online"
)

// feed is a primary's end of the link to one replica. The connection's own
// goroutine sends, a second one reads the acknowledgements, and a third takes them in.
type feed struct {
	*offer
	node   *Node
	client *core.Client
	// silent says that the replica came by SYNC, and will acknowledge nothing.
	silent bool

	// downlink is nil unless the replica confirms each write.
	downlink synclink.Downlink

	wire     wire
	follower *aof.Follower
	sent     atomic.Int64 // an offset
	firstAck signal
	// lost says that the link has ended. To drop the feed takes the engine's lock, which a busy script may hold.
	lost atomic.Bool

	// Guarded by the engine's lock.
	state         feedState
	acked, synced aof.Offset
	ackedMs       int64
}

func (n *Node) onlineFeeds() iter.Seq[*feed] {
	return func(yield func(*feed) bool) {
		for _, f := range n.feeds {
			if f.state == online && !f.client.Closed() && !f.lost.Load() && !yield(f) {
				return
			}
		}
	}
}

func (f *feed) remove() {
	f.node.feeds = slices.DeleteFunc(f.node.feeds, func(other *feed) bool { return other == f })
}

// drop cuts the replica off. It gets nothing that is appended after this.
func (f *feed) drop() {
	if f.remove(); f.follower != nil {
		f.follower.Stop()
	}
	f.client.Kill()
}

func (n *Node) dropFeeds() {
	for len(n.feeds) > 0 {
		n.feeds[0].drop()
	}
}

// serve feeds the replica until the link ends. The stream had that ID at fence.
func (f *feed) serve(id string, fence aof.Fence) {
	n := f.node
	conn, unread, ok := n.options.Hijack(f.client)
	if !ok {
		return
	}
	f.wire.conn, f.wire.node, f.firstAck = conn, n, newSignal()
	ctx, cancel := context.WithCancelCause(context.Background())
	var listener sync.WaitGroup
	listener.Go(func() {
		note, stop := f.noteAside()
		cancel(f.listen(unread, note))
		f.lost.Store(true)
		stop()
		n.engine.Lock()
		defer n.engine.Unlock()
		f.drop()
	})

	var err error
	if f.follower == nil {
		err = f.sendSnapshot(ctx)
	} else if err = n.journal.Commit(fence); err == nil && f.takesID {
		_, err = fmt.Fprintf(&f.wire, "+CONTINUE %s\r\n", id)
	} else if err == nil {
		_, err = io.WriteString(&f.wire, "+CONTINUE\r\n")
	}
	if err == nil && !f.snapshotOnly {
		err = f.sendStream(ctx)
	}
	cancel(err)
	f.wire.close()
	listener.Wait()
	if err != nil {
		n.log.Info("a replica has gone", "replica", f.address.String(), "reason", context.Cause(ctx))
	}
}

var errDropped = errors.New("this server has cut it off")

func (f *feed) sendStream(ctx context.Context) error {
	w, stop := f.streamWriter(ctx)
	defer stop()
	for {
		data, err := f.follower.Next()
		if errors.Is(err, aof.ErrGone) {
			return errDropped
		} else if err != nil {
			return err
		}
		if err := f.awaitCommitted(ctx, aof.Offset(f.sent.Load()+int64(len(data)))); err != nil {
			return err
		}
		n, err := w.Write(data)
		if f.sent.Add(int64(n)); err != nil {
			return err
		}
	}
}

// enter moves the feed on to a state, unless it has been dropped.
func (f *feed) enter(state feedState, follower *aof.Follower) error {
	e := f.node.engine
	e.Lock()
	defer e.Unlock()
	f.state, f.follower, f.ackedMs = state, follower, e.Now()
	if f.client.Closed() {
		return errDropped
	}
	return nil
}

func (f *feed) sendSnapshot(ctx context.Context) error {
	stopKeepAlive := f.wire.keepAlive()
	snapshot, err := f.node.options.Store.OpenFullSync()
	if stopKeepAlive(); err != nil {
		return fmt.Errorf("taking a snapshot: %w", err)
	}
	f.sent.Store(int64(snapshot.Position.Offset))
	if err = f.enter(transferring, snapshot.Follower); err == nil {
		stopKeepAlive = f.wire.keepAlive()
		err = f.awaitCommitted(ctx, snapshot.Position.Offset)
		stopKeepAlive()
	}
	if err == nil {
		err = f.transfer(snapshot)
	}
	if err = errors.Join(err, snapshot.Close()); err != nil || f.snapshotOnly {
		return err
	}
	f.wire.expect()
	if err := f.enter(online, snapshot.Follower); err != nil {
		return err
	}
	// Redis sees the mark only if nothing follows it, and says when it has.
	if f.takesMark && !f.firstAck.await(ctx) {
		return context.Cause(ctx)
	}
	return nil
}

func (f *feed) transfer(snapshot *FullSync) error {
	stopKeepAlive := f.wire.keepAlive()
	version, err := f.fileVersion(snapshot)
	if stopKeepAlive(); err != nil {
		f.node.log.Error("the replica cannot be sent the data", "replica", f.address.String(), "error", err.Error())
		_, _ = fmt.Fprintf(&f.wire, "-ERR %v\r\n", err) // the link ends either way
		return err
	}
	var header, mark string
	var kept bytes.Buffer // the whole file, if its length must come first and it can be written only once
	if !f.silent {
		header = fmt.Sprintf("+FULLRESYNC %s %d\r\n", snapshot.Position.History.Current().ID, snapshot.Position.Offset)
	}
	if f.takesMark {
		var random [idBytes / 2]byte
		_, _ = rand.Read(random[:]) // it never fails
		mark = hex.EncodeToString(random[:])
		header += "$EOF:" + mark + "\r\n"
	} else {
		var size byteCounter
		counted := io.Writer(&size)
		if snapshot.ExportsOnce {
			counted = io.MultiWriter(&size, &kept)
		}
		stopKeepAlive := f.wire.keepAlive()
		err := writeRDB(counted, snapshot, version, f.content)
		if stopKeepAlive(); err != nil {
			return err
		}
		header += fmt.Sprintf("$%d\r\n", size)
	}
	if _, err := io.WriteString(&f.wire, header); err != nil {
		return err
	}
	if kept.Len() > 0 {
		_, err = kept.WriteTo(&f.wire)
		return err
	}
	if err := writeRDB(&f.wire, snapshot, version, f.content); err != nil {
		return err
	}
	_, err = io.WriteString(&f.wire, mark)
	return err
}

type byteCounter int64

func (c *byteCounter) Write(data []byte) (int, error) {
	*c += byteCounter(len(data))
	return len(data), nil
}

func writeRDB(w io.Writer, snapshot *FullSync, version int, wanted content) error {
	file, at := codec.NewFileWriterOf(w, version), snapshot.Position
	file.Aux("redis-ver", core.RedisVersion)
	file.Aux(auxStreamDB, strconv.Itoa(max(snapshot.StreamDB, 0)))
	file.Aux("repl-id", at.History.Current().ID)
	file.Aux("repl-offset", strconv.FormatInt(int64(at.Offset), 10))
	file.Aux(auxHistory, encodeHistory(at.History))
	switch wanted {
	case everything:
		if err := snapshot.Export(file); err != nil {
			return err
		}
	case onlyLibraries:
		for _, source := range snapshot.Libraries {
			file.Library(source)
		}
	case nothing:
	}
	return file.Close()
}

// listen reads what the replica sends, until the link fails.
func (f *feed) listen(unread []byte, note func(ack)) error {
	const maxRequestBytes = 4 << 10
	var latest ack
	var reader protocol.Reader
	_, _ = reader.Write(unread)
	for {
		requests, err := reader.Parse(maxRequestBytes, protocol.Limits{MaxBulkBytes: maxRequestBytes})
		if err != nil {
			return err
		}
		count := len(requests)
		if f.downlink != nil {
			requests = synclink.TakeConfirmations(f.downlink, requests)
		}
		for _, request := range requests {
			if acked, synced, ok := parseAck(request.Args); ok {
				latest = ack{max(latest.applied, acked), max(latest.synced, synced)}
				f.firstAck.raise()
			}
		}
		if count == 0 || len(requests) > 0 {
			note(latest)
		}
		reader.Release()
		if reader.Buffered() > maxRequestBytes {
			return errors.New("the replica sent too much")
		}
		for n := 0; n == 0; reader.Fill(n) {
			if n, err = f.wire.Read(reader.Space()); err != nil && (!errors.Is(err, os.ErrDeadlineExceeded) || f.owesAcks()) {
				return err
			}
		}
	}
}

func (f *feed) owesAcks() bool {
	f.node.engine.Lock()
	defer f.node.engine.Unlock()
	return f.state == online && !f.silent
}

// note takes in what a replica has acknowledged so far. Even an empty line is a sign of life.
func (f *feed) note(latest ack) {
	e := f.node.engine
	e.Lock()
	defer e.Unlock()
	f.ackedMs, f.client.ActiveMs = e.Now(), e.Now()
	f.acked, f.synced = latest.applied, latest.synced
	e.RetryKeyless()
	f.node.advanceFailover()
}

// noteAside returns a note that does not wait for the engine's lock. An acknowledgement
// that waited for a long command would keep the confirmations behind it from being
// read, and a synchronous replica would be given up for its silence.
func (f *feed) noteAside() (note func(ack), stop func()) {
	waiting := make(chan ack, 1)
	var noter sync.WaitGroup
	noter.Go(func() {
		for latest := range waiting {
			f.note(latest)
		}
	})
	note = func(latest ack) {
		select {
		case <-waiting: // which latest includes
		default:
		}
		waiting <- latest
	}
	return note, func() {
		close(waiting)
		noter.Wait()
	}
}

// parseAck reads REPLCONF ACK offset [FACK offset].
func parseAck(args [][]byte) (acked, synced aof.Offset, ok bool) {
	if len(args) < 3 || !core.Is(args[0], "replconf") || !core.Is(args[1], "ack") {
		return 0, 0, false
	}
	applied, ok := protocol.ParseInt(args[2])
	var stored int64
	if ok && len(args) >= 5 && core.Is(args[3], "fack") {
		stored, ok = protocol.ParseInt(args[4])
	}
	return aof.Offset(applied), aof.Offset(stored), ok
}
