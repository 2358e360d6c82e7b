package persist

import (
	"encoding/json"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
)

// A replica's journal is its primary's stream, so it lacks the writes of the
// replica's own clients. That matters once the replica is promoted. Its new writes
// build on those, so they must wait for a snapshot, and go to a chain of their own,
// which no restore from an earlier snapshot reads. And its data is not what the
// stream's IDs name, so no other replica may resume from it.

// ownWrites is guarded by the engine's lock.
type ownWrites struct {
	// inStream is core.UnjournaledWrites as of when the data last was what the stream names.
	inStream int64
	// loaded says that the data had such writes when this process loaded it.
	loaded bool
	// promotions counts those with such writes, and stored those that a snapshot has followed.
	promotions, stored int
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

func (m *Manager) hasOwnWrites() bool {
	return m.own.loaded || core.UnjournaledWrites(m.engine) != m.own.inStream
}

// lacksOwnWrites reports whether a primary has data that its journal was meant to hold and does not.
func (m *Manager) lacksOwnWrites() bool {
	return m.own.promotions != m.own.stored && !m.engine.IsReplica() && m.Config().AppendOnly
}

// forgetOwnWrites follows a full sync.
func (m *Manager) forgetOwnWrites() {
	m.own = ownWrites{inStream: core.UnjournaledWrites(m.engine)}
}

// BeginEpoch gives the stream a new replication ID from here on. The engine's lock must be held.
func (m *Manager) BeginEpoch() {
	m.engine.Fence()
	status := m.journal.Status()
	if m.hasOwnWrites() && !m.engine.IsReplica() {
		status.History = nil
		m.own.inStream, m.own.loaded = core.UnjournaledWrites(m.engine), false
		m.own.promotions++
		m.steerWriters()
		m.wake()
	}
	m.journal.SetHistory(status.History.With(aof.Epoch{ID: NewID(), Start: status.Offset}))
}

// Pending returns the work that must be done before a promotion is durable, or
// nil. It needs the engine's lock held, and the work needs it released.
func (m *Manager) Pending() func() error {
	if m.lacksOwnWrites() {
		return m.Reconcile
	}
	return nil
}
