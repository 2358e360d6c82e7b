package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/cluster/store"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

const seenFormat = 1

// errRewound keeps a node from acting on a topology that has been overtaken,
// which could give a slot two primaries, or have moved keys deleted as strays.
var errRewound = errors.New("etcd has gone back in time")

var errSlowDisk = errors.New("the disk has not answered in time")

// seenFile is the latest topology that a node has acted on.
type seenFile struct {
	Format int                            `json:"format"`
	Mark   store.Mark                     `json:"mark"`
	Nodes  map[topology.ID]*topology.Node `json:"nodes"`
}

// hasPeers reports whether another node of its shard should have a node's data.
func (f seenFile) hasPeers(id topology.ID) bool {
	t, self := topology.Topology{Nodes: f.Nodes}, f.Nodes[id]
	return self != nil && (self.Primary != "" || len(t.Replicas(self)) > 0)
}

// seen keeps that file. Any goroutine may call get, and the rest belongs to Run.
type seen struct {
	path  string
	write func(path string, text []byte) error

	mu     sync.Mutex
	latest seenFile

	writing          chan error // nil unless a write is under way
	unsaved, failing bool
	savedAt          time.Time
}

func loadSeen(path string) (*seen, error) {
	s := &seen{path: path, write: config.WriteAtomically}
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	} else if err != nil {
		return nil, err
	}
	if err = json.Unmarshal(text, &s.latest); s.latest.Format > seenFormat {
		return nil, fmt.Errorf("%s has format %d, but this Lazuli knows only format %d: upgrade it", path, s.latest.Format, seenFormat)
	}
	for id, node := range s.latest.Nodes {
		if node == nil {
			err = errors.New("a node is missing")
		} else {
			node.ID = id
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: remove it, and the node takes the topology from etcd: %w", path, err)
	}
	return s, nil
}

func (s *seen) get() seenFile {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latest
}

func (s *seen) note(mark store.Mark, nodes map[topology.ID]*topology.Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unsaved = s.unsaved || mark != s.latest.Mark
	s.latest = seenFile{seenFormat, mark, nodes}
}

// save has the file written if that is due, and waits for it only if it is urgent, until expired
// fires. A reshard makes thousands of changes, and must not wait for each to be synced.
func (s *seen) save(urgent bool, expired <-chan time.Time) error {
	const interval = 250 * time.Millisecond
	if !urgent {
		var err error
		select {
		case err = <-s.writing:
			err = s.finish(err)
		default:
		}
		if s.writing == nil && time.Since(s.savedAt) >= interval {
			s.begin()
		}
		return err
	}
	earlier := s.await(expired)
	if s.writing != nil {
		return earlier
	}
	s.begin()
	return errors.Join(earlier, s.await(expired))
}

// begin starts a write, unless the file is up to date.
func (s *seen) begin() {
	if !s.unsaved {
		return
	}
	latest, done := s.get(), make(chan error, 1)
	s.unsaved, s.writing = false, done
	go func() {
		text, err := json.Marshal(latest)
		if err == nil {
			err = s.write(s.path, text)
		}
		done <- err
	}()
}

func (s *seen) await(expired <-chan time.Time) error {
	if s.writing == nil {
		return nil
	}
	select {
	case err := <-s.writing:
		return s.finish(err)
	case <-expired:
		return errSlowDisk
	}
}

// finish takes the outcome of a write. Of a run of failures it returns the first.
func (s *seen) finish(err error) error {
	repeated := s.failing
	s.writing, s.savedAt = nil, time.Now()
	s.unsaved, s.failing = s.unsaved || err != nil, err != nil
	if repeated {
		return nil
	}
	return err
}

// saveSeen waits for the disk only so long: a node whose disk hangs must still hand over its shard, and learn who has its slots.
func (n *Node) saveSeen(urgent bool) {
	const patience = time.Second
	var expired <-chan time.Time
	if urgent {
		expired = time.After(patience)
	}
	n.noteUnsaved(n.seen.save(urgent, expired))
}

func (n *Node) noteUnsaved(err error) {
	if err != nil {
		n.log.Error("cannot store the topology: after a restart this node may not notice that etcd has been restored", "error", err)
	}
}

// checkHistory fails if this node or another has seen a later topology than state's.
func (s *session) checkHistory(ctx context.Context, state *store.State) error {
	latest, alarm := s.seen.get(), state.Alarm
	// An etcd that does not know the node makes it start alone, which costs it no keys.
	if alarm == nil && state.Nodes[s.id] == nil {
		s.seen.note(store.Mark{}, nil)
		s.saveSeen(true)
	} else if !state.Mark.MayFollow(latest.Mark) && (alarm == nil || alarm.Mark.Before(latest.Mark)) {
		alarm = &store.Alarm{Mark: latest.Mark, Address: s.status.Address}
		s.lease.set(time.Time{})
		_ = s.store.Raise(ctx, state, *alarm) // the next session tries again
	}
	if s.rewound.Store(alarm != nil); alarm == nil {
		return nil
	}
	s.lease.set(time.Time{})
	return fmt.Errorf("%w: run CLUSTER RESUME on %s, which has the latest topology", errRewound, alarm.Address)
}

// Resume gives an etcd that has gone back in time the latest topology that this node has seen.
// Without force it refuses if another node has seen a later one.
func (n *Node) Resume(force bool) error {
	ctx, cancel := context.WithTimeout(context.Background(), requestTime)
	defer cancel()
	for {
		state, err := n.store.Load(ctx)
		if err != nil {
			return fmt.Errorf("etcd cannot be reached, and nothing was changed: %w", err)
		}
		latest, restored := n.seen.get(), topology.New()
		switch restored.Nodes = latest.Nodes; {
		case state.Alarm == nil:
			return topology.Refusal("No node has found that etcd has gone back in time")
		case len(latest.Nodes) == 0:
			return topology.Refusal("This node has no topology to put back")
		case latest.Mark.Before(state.Alarm.Mark) && !force:
			return topology.Refusal(fmt.Sprintf("The node at %s has a later topology. If it is gone for good, "+
				"use CLUSTER RESUME FORCE, which may lose the keys that have moved since", state.Alarm.Address))
		}
		done, err := n.store.Resume(ctx, state, restored)
		if err != nil {
			return fmt.Errorf("etcd did not confirm the change, which may or may not take effect: %w", err)
		} else if done {
			n.log.Warn("put this node's topology back into etcd")
			return nil
		}
	}
}
