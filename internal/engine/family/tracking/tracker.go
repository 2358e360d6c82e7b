package tracking

import (
	"cmp"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

const (
	// trimSteps is how many keys one command may push out of a table that is
	// over its bound, beyond as many as it added.
	trimSteps = 1024
	// The memory of the table, beside the keys' own bytes.
	bytesPerKey, bytesPerReader = 72, 8
)

// mode is the options of CLIENT TRACKING.
type mode struct {
	// redirect is the ID of the client that gets the messages, or 0.
	redirect                         int64
	broadcast, optIn, optOut, noLoop bool
}

// session is a client's tracking, from ON to OFF.
type session struct {
	mode
	// client is nil once the session has ended. Finding its entries in the table
	// would take a walk, so they stay until their keys are next touched.
	client         *core.Client
	serial         uint64
	redirectBroken bool
	prefixes       []string // sorted
}

func (s *session) ended() bool { return s.client == nil }

// tracker is the engine's core.Tracker while it has any session.
type tracker struct {
	engine     *core.Engine
	sessions   map[*core.Client]*session
	lastSerial uint64
	table
	broadcasts broadcasts
}

// table has, for each key, the sessions that may have cached it. Key names are
// the same in all databases.
type table struct {
	readers  map[string][]*session // each in order of serial
	items    int
	keyBytes int
	added    int // keys since the last trim
}

func (t *table) bytes() int64 {
	return int64(t.keyBytes + len(t.readers)*bytesPerKey + t.items*bytesPerReader)
}

// begin returns the client's session, which it starts if there is none.
func (t *tracker) begin(cl *core.Client) *session {
	if t.sessions[cl] == nil {
		t.lastSerial++
		t.sessions[cl] = &session{client: cl, serial: t.lastSerial}
		cl.Tracking = true
		core.SetTracker(t.engine, t)
	}
	return t.sessions[cl]
}

func (t *tracker) end(cl *core.Client) {
	s := t.sessions[cl]
	if s == nil {
		return
	}
	t.broadcasts.leave(s)
	*s = session{serial: s.serial}
	cl.Tracking = false
	if delete(t.sessions, cl); len(t.sessions) == 0 {
		t.table, t.broadcasts = table{}, broadcasts{}
		core.SetTracker(t.engine, nil)
	}
}

// Read remembers that the client may cache the key.
func (t *tracker) Read(cl *core.Client, key []byte) {
	s, marked := t.sessions[cl], cl.Armed(core.Caching)
	if s.broadcast || (s.optIn && !marked) || (s.optOut && marked) {
		return
	}
	readers := t.readers[string(key)]
	place, known := s.placeIn(readers)
	if known {
		return
	}
	if t.readers == nil {
		t.readers = map[string][]*session{}
	}
	t.items -= len(readers)
	if readers == nil {
		t.keyBytes += len(key)
		t.added++
	} else if len(readers) == cap(readers) {
		// Or a key that never changes would keep every session that ever read it.
		readers = slices.DeleteFunc(readers, (*session).ended)
		place, _ = s.placeIn(readers)
	}
	readers = slices.Insert(readers, place, s)
	t.items += len(readers)
	t.readers[string(key)] = readers
}

func (s *session) placeIn(readers []*session) (int, bool) {
	return slices.BinarySearchFunc(readers, s.serial, func(reader *session, serial uint64) int {
		return cmp.Compare(reader.serial, serial)
	})
}

// Changed tells those who may have cached the key.
func (t *tracker) Changed(key []byte, by *core.Client) {
	t.broadcasts.note(key, by)
	if readers := t.readers[string(key)]; readers != nil {
		t.invalidate(string(key), readers, by)
	}
}

// invalidate takes a key out of the table: its readers hear of it only once.
func (t *tracker) invalidate(key string, readers []*session, by *core.Client) {
	delete(t.readers, key)
	t.items -= len(readers)
	t.keyBytes -= len(key)
	for _, s := range readers {
		if s.ended() || (s.noLoop && s.client == by) {
			continue
		}
		if w := t.beginMessage(s); w != nil {
			w.Array(1)
			w.BulkString(key)
		}
	}
}

// Flushed tells every session to drop its whole cache.
func (t *tracker) Flushed() {
	t.table = table{}
	for _, s := range t.sessions {
		if w := t.beginMessage(s); w != nil {
			w.Null()
		}
	}
}

// CommandDone sends the command's broadcasts, and keeps the table within its bound.
func (t *tracker) CommandDone() {
	t.broadcasts.send(t.beginMessage)
	limit, steps := t.engine.Settings.TrackingTableMaxKeys, t.added+trimSteps
	if t.added = 0; limit == 0 || len(t.readers) <= limit {
		return
	}
	for key, readers := range t.readers { // which starts at a random place
		t.invalidate(key, readers, nil)
		if steps--; steps == 0 || len(t.readers) <= limit {
			return
		}
	}
}

// beginMessage writes an invalidation but for its keys. It returns nil if the
// session has nowhere to receive one.
func (t *tracker) beginMessage(s *session) *protocol.Writer {
	target := s.client
	if s.redirect != 0 {
		if target = t.engine.Client(s.redirect); target == nil || target.Leaving() {
			s.reportBrokenRedirect()
			return nil
		}
	}
	switch {
	case target.Out.RESP3:
		w := target.Pushes()
		w.Push(2)
		w.BulkString("invalidate")
		return w
	case s.redirect != 0 && target.Subscribed():
		w := target.Pushes()
		w.Push(3)
		w.BulkString("message")
		w.BulkString("__redis__:invalidate")
		return w
	}
	return nil // in RESP2 it would be taken for a reply
}

func (s *session) reportBrokenRedirect() {
	s.redirectBroken = true
	if s.client.Out.RESP3 {
		w := s.client.Pushes()
		w.Push(2)
		w.BulkString("tracking-redir-broken")
		w.Int64(s.redirect)
	}
}
