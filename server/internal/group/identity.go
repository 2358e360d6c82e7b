package group

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"sync"
	"syscall"

	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

const (
	nodeFile   = "group-node"
	fileFormat = 1
)

// survival is the worst that a node can go through and still have all that it confirmed.
type survival int

const (
	survivesNothing survival = iota
	survivesKill
	survivesPowerCut
)

func survivalOf(cfg *config.Config) survival {
	switch {
	case !cfg.AppendOnly:
		return survivesNothing
	case cfg.AppendFsync == "always":
		return survivesPowerCut
	}
	return survivesKill
}

// nodeRecord is the file that says who the node is, and what it has seen.
type nodeRecord struct {
	Format int    `json:"format"`
	ID     string `json:"id"`
	// Inode is the data directory's. A copy of that is another node.
	Inode  uint64        `json:"inode"`
	Name   string        `json:"name"`
	Memory insync.Memory `json:"memory"`
}

// intactRecord is the file that says on what terms the next process may keep the tail.
type intactRecord struct {
	Format   int      `json:"format"`
	Tail     string   `json:"tail"`
	Survives survival `json:"survives"`
	Boot     string   `json:"boot"`
	// Place is the host's name and the port, which tell a cloned disk from its original.
	Place string `json:"place"`
}

// identity is a node's two files. It is safe for concurrent use.
type identity struct {
	layout persist.Layout

	mu     sync.Mutex
	node   nodeRecord
	intact intactRecord
	// recovered says that the start has judged the data. Until then recovery may have
	// removed the intact file, and writing that again would bring the old tail back.
	recovered bool
	// unused says that no record can have the tail.
	unused bool
	// turn counts the tails that spoil has given up, so that a late store cannot bring one back.
	turn int
}

func loadIdentity(layout persist.Layout, cfg *config.Config, hasData bool) (*identity, error) {
	id := &identity{layout: layout}
	dir, err := os.Stat(layout.Path())
	if err == nil {
		err = errors.Join(read(layout.Path(nodeFile), &id.node), read(layout.Path(persist.IntactFile), &id.intact))
	}
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // without one, the port alone must do
	now := intactRecord{Format: fileFormat, Survives: survivalOf(cfg), Boot: bootID(), Place: host + ":" + strconv.Itoa(cfg.Port)}
	if inode := dir.Sys().(*syscall.Stat_t).Ino; id.node.ID == "" || id.node.Inode != inode {
		id.node.ID, id.node.Inode, id.intact = persist.NewID(), inode, intactRecord{}
	}
	if id.node.Name != cfg.Failover.Group {
		id.node.Name, id.node.Memory, id.intact = cfg.Failover.Group, insync.Memory{}, intactRecord{}
	}
	before := id.intact
	if !hasData && before.Survives > survivesNothing && id.node.Memory.Group != "" {
		// The files that it vouched for are gone, which a start would take for a first one.
		if err := layout.MarkLostWrites(); err != nil {
			return nil, err
		}
	}
	// What a killed process has written is in the kernel's cache, and so lasts for as long as the boot does.
	sameBoot := before.Boot == now.Boot && now.Boot != ""
	now.Tail = persist.NewID()
	if before.Place == now.Place && (before.Survives == survivesPowerCut || (before.Survives == survivesKill && sameBoot)) {
		now.Tail = before.Tail
	}
	id.node.Format, id.intact = fileFormat, now
	return id, errors.Join(id.writeIntact(), id.writeNode())
}

func read[T nodeRecord | intactRecord](path string, into *T) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var head struct{ Format int }
	if err = json.Unmarshal(text, &head); head.Format > fileFormat {
		return fmt.Errorf("%s has format %d, but this Lazuli knows only format %d: upgrade it", path, head.Format, fileFormat)
	}
	if err != nil || json.Unmarshal(text, into) != nil {
		return fmt.Errorf("%s is damaged: remove it, and the node joins as one that is not in sync", path)
	}
	return nil
}

func write[T nodeRecord | intactRecord](path string, record T) error {
	text, _ := json.Marshal(record) // strings and numbers always encode
	return config.WriteAtomically(path, append(text, '\n'))
}

func (id *identity) writeNode() error { return write(id.layout.Path(nodeFile), id.node) }

// writeIntact falls back on removing the file, which needs no space and promises nothing.
func (id *identity) writeIntact() error {
	err := write(id.layout.Path(persist.IntactFile), id.intact)
	if err != nil && persist.ForgetIntact(id.layout) == nil {
		return nil
	}
	return err
}

func (id *identity) current() (self insync.Member, memory insync.Memory, turn int) {
	id.mu.Lock()
	defer id.mu.Unlock()
	id.unused = false
	return insync.Member{ID: id.node.ID, Tail: id.intact.Tail}, id.node.Memory, id.turn
}

// store writes what has changed.
func (id *identity) store(turn int, tail string, memory insync.Memory) (err error) {
	id.mu.Lock()
	defer id.mu.Unlock()
	if turn != id.turn {
		return nil
	}
	if tail != id.intact.Tail {
		id.intact.Tail = tail
		err = id.writeIntact()
	}
	if memory != id.node.Memory {
		id.node.Memory = memory
		err = errors.Join(err, id.writeNode())
	}
	return err
}

// spoil gives up the tail.
func (id *identity) spoil() error {
	id.mu.Lock()
	defer id.mu.Unlock()
	if id.unused {
		return nil
	}
	id.intact.Tail, id.unused = persist.NewID(), true
	id.turn++
	return id.writeIntact()
}

// resume follows recovery, and gives the node another tail unless that has found the data whole.
func (id *identity) resume(whole bool) error {
	id.mu.Lock()
	defer id.mu.Unlock()
	if !whole {
		id.intact.Tail = persist.NewID()
	}
	id.recovered = true
	return id.writeIntact()
}

// weaken precedes a change of settings. A stronger promise counts only from the next start.
func (id *identity) weaken(to survival) error {
	id.mu.Lock()
	defer id.mu.Unlock()
	if to >= id.intact.Survives {
		return nil
	}
	id.intact.Survives = to
	if !id.recovered {
		return nil // resume stores it, before anything is confirmed
	}
	return id.writeIntact()
}

// seal says that all is on disk, and the process is ending.
func (id *identity) seal() error {
	id.mu.Lock()
	defer id.mu.Unlock()
	if !id.recovered {
		return nil
	}
	id.intact.Survives = survivesPowerCut
	return id.writeIntact()
}
