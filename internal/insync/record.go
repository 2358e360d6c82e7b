package insync

import (
	"encoding/json"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/aof"
)

// Member is a node with the data that it had when it was recorded.
type Member struct {
	ID string `json:"id"`
	// Tail changes whenever the node may have lost writes that it had confirmed.
	// From then on it is no longer the member that the record names.
	Tail string `json:"tail"`

	Host         string `json:"host"`
	Port         int    `json:"port"`
	SentinelPort int    `json:"sentinel_port,omitempty"`
}

// Is reports whether both are one node with one tail, at whatever address.
func (m Member) Is(other Member) bool { return m.ID == other.ID && m.Tail == other.Tail }

// Address returns where the member takes clients.
func (m Member) Address() string { return net.JoinHostPort(m.Host, strconv.Itoa(m.Port)) }

// Bid is what a node that misses its primary tells the others.
type Bid struct {
	Member
	// Held is how much of the record's history it has.
	Held     aof.Offset `json:"held"`
	Priority int        `json:"priority"`
	// Unmeasured says that Held tells nothing of what the node's disk is worth: its
	// files have been set aside as damaged, or its keys salvaged or imported.
	Unmeasured bool `json:"unmeasured,omitempty"`
}

// Record is all that a group has agreed on. It is never changed in place. The zero one stands for none.
type Record struct {
	// Version counts the swaps, and Epoch those that made a primary.
	Version int64 `json:"version"`
	Epoch   int64 `json:"epoch"`
	// Group is drawn when the group is founded.
	Group string `json:"group"`
	// Reigns has an ID for each of the latest epochs, oldest first. It is the
	// replication ID under which that epoch's primary writes.
	Reigns []string `json:"reigns"`
	// History is that of the primary's stream.
	History aof.History `json:"history"`

	// Primary and Replicas are the in-sync set.
	Primary  Member   `json:"primary"`
	Replicas []Member `json:"replicas,omitempty"`

	// Heir is the ID of the replica for which the primary has stopped serving.
	Heir string `json:"heir,omitempty"`
	Bids []Bid  `json:"bids,omitempty"`
	// Rewound says that a node has seen a later record than etcd had.
	Rewound bool `json:"rewound,omitempty"`
}

const (
	format    = 1
	maxReigns = 16
)

type stored struct {
	Format int `json:"format"`
	*Record
}

// Encode returns the record as etcd keeps it.
func (r *Record) Encode() []byte {
	text, _ := json.Marshal(stored{format, r}) // strings and numbers always encode
	return text
}

// Decode reads what Encode has written.
func Decode(text []byte) (r Record, err error) {
	s := stored{Record: &r}
	err = json.Unmarshal(text, &s)
	switch {
	case s.Format > format:
		err = fmt.Errorf("the record has format %d, but this Lazuli knows only format %d: upgrade it", s.Format, format)
	case err == nil && (s.Format < 1 || r.Version < 1 || (len(r.Reigns) == 0 && !r.Rewound)):
		err = fmt.Errorf("this is no record of a failover group: %.100s", text)
	}
	return r, err
}

// Reign returns the ID of the current epoch, or "".
func (r *Record) Reign() string {
	if len(r.Reigns) == 0 {
		return ""
	}
	return r.Reigns[len(r.Reigns)-1]
}

// Has reports whether a member is in sync.
func (r *Record) Has(m Member) bool { return r.Primary.Is(m) || slices.ContainsFunc(r.Replicas, m.Is) }

// outlived reports whether a node is in the set with a tail that it no longer has.
func (r *Record) outlived(m Member) bool {
	sameNode := func(other Member) bool { return other.ID == m.ID }
	return !r.Has(m) && (sameNode(r.Primary) || slices.ContainsFunc(r.Replicas, sameNode))
}

func (r *Record) bidOf(id string) (Bid, bool) {
	at := slices.IndexFunc(r.Bids, func(b Bid) bool { return b.ID == id })
	if at < 0 {
		return Bid{}, false
	}
	return r.Bids[at], true
}

// allOutlived reports whether every member of the set has said that it may have lost its tail.
func (r *Record) allOutlived() bool {
	maybeIntact := func(m Member) bool {
		bid, ok := r.bidOf(m.ID)
		return !ok || r.Has(bid.Member)
	}
	return !maybeIntact(r.Primary) && !slices.ContainsFunc(r.Replicas, maybeIntact)
}

// measured reports whether any member of the set has said how much is left of its data.
func (r *Record) measured() bool {
	return slices.ContainsFunc(r.Bids, func(bid Bid) bool { return r.outlived(bid.Member) && !bid.Unmeasured })
}

// next returns a copy to edit. Its slices must be replaced, not written to.
func (r *Record) next() *Record {
	next := *r
	next.Version++
	return &next
}

// Common returns up to which offset a stream agrees with one of that history, or -1 if they share no epoch.
func Common(at aof.Position, history aof.History) aof.Offset {
	end := at.Offset
	for _, own := range slices.Backward(at.History) {
		otherEnd := aof.Offset(math.MaxInt64)
		for _, other := range slices.Backward(history) {
			if other.ID == own.ID {
				return min(end, otherEnd)
			}
			otherEnd = other.Start
		}
		end = own.Start
	}
	return -1
}

// Memory is what a node must store before it acts on a record.
type Memory struct {
	// Group is the one whose data the node holds.
	Group string `json:"group"`
	// The rest is of the latest record that it has seen.
	Version int64  `json:"version"`
	Epoch   int64  `json:"epoch"`
	Reign   string `json:"reign"`
}

// contradicts reports whether a record cannot have come after the remembered one.
func (m Memory) contradicts(r *Record) bool {
	if r.Epoch < m.Epoch || r.Version < m.Version {
		return true
	}
	at := int64(len(r.Reigns)) - 1 - (r.Epoch - m.Epoch)
	return m.Epoch > 0 && at >= 0 && r.Reigns[at] != m.Reign
}
