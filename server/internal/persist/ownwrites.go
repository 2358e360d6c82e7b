package persist

import (
	"encoding/json"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
)

// A replica's journal is its primary's stream, so it lacks the writes of the
// replica's own clients. That matters once the replica is promoted. After SET n 10 on
// the replica, an INCR n in that journal would be replayed as 1. So the promotion leaves
// the journal's chain at once, and writers wait for the snapshot that begins the next.
// And the data is not what the stream's IDs name, so no other replica may resume from it.

// ownWrites is guarded by the engine's lock.
type ownWrites struct {
	// inStream is core.UnjournaledWrites as of when the data last was what the stream names.
	inStream int64
	// loaded says that the data had such writes when this process loaded it.
	loaded bool
}

// journalRecord is what a snapshot records of the journal.
type journalRecord struct {
	aof.Position
	// OwnWrites says that the data holds writes which the stream up to the position does not.
	OwnWrites bool `json:"own_writes,omitempty"`
}

func recordOf(meta rdb.Meta) (record journalRecord, err error) {
	if meta.Version > 0 {
		err = json.Unmarshal(meta.Journal, &record)
	}
	return record, err
}

// PositionOf returns where the journal carries on from a snapshot.
func PositionOf(meta rdb.Meta) (aof.Position, error) {
	record, err := recordOf(meta)
	return record.Position, err
}

// HasOwnWrites reports whether a snapshot holds writes of a replica's own clients.
func HasOwnWrites(meta rdb.Meta) bool {
	record, _ := recordOf(meta) // PositionOf reports what is wrong
	return record.OwnWrites
}

func (m *Manager) hasOwnWrites() bool {
	return m.own.loaded || core.UnjournaledWrites(m.engine) != m.own.inStream
}

// forgetOwnWrites declares that the data is what the stream names.
func (m *Manager) forgetOwnWrites() {
	m.own = ownWrites{inStream: core.UnjournaledWrites(m.engine)}
}

// BeginEpoch gives the stream a new replication ID from here on. The engine's lock must be held.
func (m *Manager) BeginEpoch() {
	m.engine.Fence()
	at := m.journal.Status().Position
	if m.hasOwnWrites() && !m.engine.IsReplica() {
		at.History = nil
		m.forgetOwnWrites()
		m.state.interrupted = true
		m.begin(m.backlog(), at)
		m.wake()
	}
	m.journal.SetHistory(at.History.With(aof.Epoch{ID: NewID(), Start: at.Offset}))
	m.steerWriters() // a replica holds fewer than a primary
}
