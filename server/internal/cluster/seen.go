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

// seen keeps that file. It is safe for concurrent use.
type seen struct {
	path string

	mu               sync.Mutex
	latest           seenFile
	unsaved, failing bool
	savedAt          time.Time
}

func loadSeen(path string) (*seen, error) {
	s := &seen{path: path}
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

// save writes the file if that is due. A reshard makes thousands of changes, and must not wait for each to be synced.
// Of a run of failures it returns the first.
func (s *seen) save(urgent bool) error {
	const interval = 250 * time.Millisecond
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.unsaved || (!urgent && time.Since(s.savedAt) < interval) {
		return nil
	}
	text, err := json.Marshal(s.latest)
	if err == nil {
		err = config.WriteAtomically(s.path, text)
	}
	repeated := s.failing
	if s.unsaved, s.failing, s.savedAt = err != nil, err != nil, time.Now(); repeated {
		return nil
	}
	return err
}

func (n *Node) saveSeen(urgent bool) {
	if err := n.seen.save(urgent); err != nil {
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
