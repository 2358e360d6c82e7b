package stream

import (
	"bytes"
	"cmp"
	"math"
	"reflect"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A producer may give each entry an ID of its own, an iid, so that it can send the
// entry again without adding it twice. An iid is remembered until its entry's ID is
// older than a duration, or its producer has too many newer ones.
//
// Every reader passes over the iids that are too old. So it cannot be seen when
// they are dropped, and that needs no place in the journal.

// ProducerLimits say how long iids are remembered, and how many of each producer.
type ProducerLimits struct{ Seconds, Count int64 }

// DefaultProducerLimits are those of a stream that was given no others.
var DefaultProducerLimits = ProducerLimits{Seconds: 100, Count: 100}

// MaxProducerLimits are the highest that Redis takes.
var MaxProducerLimits = ProducerLimits{Seconds: 86400, Count: 10000}

// Producers is what a stream knows of its idempotent producers. Copying the struct clones it, as for a tree.
type Producers struct {
	Limits ProducerLimits
	// Added counts the iids ever remembered, and Duplicates the entries that were sent again.
	Added, Duplicates int64

	byName     tree[name, producer]
	byAge      tree[age, remembered]
	lastSerial serial
	heldBytes  int
}

type producer struct {
	name   name
	byIID  tree[name, age]
	oldest tree[age, struct{}]
}

// age is the ID of an iid's entry. The serial sets apart several iids of one entry.
type age struct {
	entry  ID
	serial serial
}

func (a age) Compare(other age) int {
	return cmp.Or(a.entry.Compare(other.entry), a.serial.Compare(other.serial))
}

type remembered struct{ producer, iid name }

func (p *producer) bytes() int { return len(p.name) + p.byIID.bytes + p.oldest.bytes }

func (ps *Producers) bytes() int {
	if ps == nil {
		return 0
	}
	return int(reflect.TypeFor[Producers]().Size()) + ps.byName.bytes + ps.byAge.bytes + ps.heldBytes
}

// Producers returns nil for a stream that has had no iid and no limits.
func (s *Stream) Producers() *Producers { return s.producers }

// LimitProducers sets the limits, and forgets every iid.
func (s *Stream) LimitProducers(limits ProducerLimits) {
	next := &Producers{Limits: limits}
	if s.producers != nil {
		next.Added, next.Duplicates = s.producers.Added, s.producers.Duplicates
	}
	s.producers = next
}

func (ps *Producers) tooOld(entry ID, nowMs int64) bool {
	return entry.Ms <= uint64(max(nowMs-1000*ps.Limits.Seconds, 0))
}

// Recall returns the entry that was added for an iid. Its receiver may be nil.
func (ps *Producers) Recall(producerName, iid []byte, nowMs int64) (ID, bool) {
	if ps == nil {
		return ID{}, false
	}
	if p := ps.byName.get(producerName); p != nil {
		if a := p.byIID.get(iid); a != nil && !ps.tooOld(a.entry, nowMs) {
			return a.entry, true
		}
	}
	return ID{}, false
}

// Tracked returns how many producers have iids that are remembered, and how many those are.
func (ps *Producers) Tracked(nowMs int64) (producers, iids int) {
	producers, iids = ps.byName.count, ps.byAge.count
	stale := map[string]int{}
	for a, r := range ps.byAge.ascend(age{}) {
		if !ps.tooOld(a.entry, nowMs) {
			break
		}
		iids--
		stale[string(r.producer)]++
		if stale[string(r.producer)] == ps.byName.get(r.producer).oldest.count {
			producers--
		}
	}
	return producers, iids
}

// Remember notes the entry that was added for an iid, in place of any other.
func (s *Stream) Remember(producerName, iid []byte, entry ID) {
	if s.producers == nil {
		s.LimitProducers(DefaultProducerLimits)
	}
	ps := s.producers
	if p := ps.byName.get(producerName); p != nil {
		if a := p.byIID.get(iid); a != nil {
			ps.forget(s.owner, *a)
		} else if int64(p.oldest.count) >= ps.Limits.Count {
			oldest, _ := p.oldest.first(age{})
			ps.forget(s.owner, oldest)
		}
	}
	p := ps.byName.edit(s.owner, producerName)
	if p == nil {
		kept := bytes.Clone(producerName)
		ps.byName.insert(s.owner, kept, producer{name: kept})
		p = ps.byName.edit(s.owner, kept)
	} else {
		ps.heldBytes -= p.bytes()
	}
	ps.lastSerial++
	ps.Added++
	a, kept := age{entry, ps.lastSerial}, bytes.Clone(iid)
	p.byIID.insert(s.owner, kept, a)
	p.oldest.insert(s.owner, a, struct{}{})
	ps.byAge.insert(s.owner, a, remembered{p.name, kept})
	ps.heldBytes += p.bytes() + len(kept)
}

func (ps *Producers) forget(owner pages.Owner, a age) {
	r := *ps.byAge.get(a)
	ps.byAge.delete(owner, a)
	p := ps.byName.edit(owner, r.producer)
	ps.heldBytes -= p.bytes() + len(r.iid)
	if p.oldest.count == 1 {
		ps.byName.delete(owner, r.producer)
		return
	}
	p.byIID.delete(owner, r.iid)
	p.oldest.delete(owner, a)
	ps.heldBytes += p.bytes()
}

// DropOldIIDs frees a few of the iids that are too old: more than one entry can add.
func (s *Stream) DropOldIIDs(nowMs int64) {
	const atOnce = 16
	ps := s.producers
	for dropped := 0; ps != nil && dropped < atOnce; dropped++ {
		a, found := ps.byAge.first(age{})
		if !found || !ps.tooOld(a.entry, nowMs) {
			return
		}
		ps.forget(s.owner, a)
	}
}

// first returns the lowest key from one on.
func (t *tree[K, V]) first(from K) (key K, found bool) {
	for key := range t.ascend(from) {
		return key, true
	}
	return key, false
}

// unused reports whether there is nothing that a stream without producers would not say too.
func (ps *Producers) unused() bool {
	return ps == nil || (ps.Limits == DefaultProducerLimits && ps.Added == 0 && ps.Duplicates == 0 && ps.byAge.count == 0)
}

func (ps *Producers) encode(enc *codec.Encoder) {
	if ps == nil {
		ps = &Producers{Limits: DefaultProducerLimits}
	}
	enc.StreamProducerLimits(codec.StreamProducerLimits{DurationSeconds: uint64(ps.Limits.Seconds), MaxSize: uint64(ps.Limits.Count)})
	enc.Length(uint64(ps.byName.count))
	for producerName, p := range ps.byName.ascend(nil) {
		enc.String(producerName)
		enc.Length(uint64(p.oldest.count))
		for a := range p.oldest.ascend(age{}) {
			enc.StreamIID(codec.StreamIID{IID: ps.byAge.get(a).iid, Entry: codec.StreamID(a.entry)})
		}
	}
	enc.StreamProducerCounts(codec.StreamProducerCounts{Added: uint64(ps.Added), Duplicates: uint64(ps.Duplicates)})
}

func (s *Stream) decodeProducers(dec *codec.Decoder) {
	within := func(n uint64, low, high int64) int64 { return max(int64(min(n, uint64(high))), low) }
	limits := dec.StreamProducerLimits()
	s.LimitProducers(ProducerLimits{within(limits.DurationSeconds, 1, MaxProducerLimits.Seconds), within(limits.MaxSize, 1, MaxProducerLimits.Count)})
	each(dec, func() {
		producerName := bytes.Clone(dec.String())
		each(dec, func() {
			record := dec.StreamIID()
			s.Remember(producerName, record.IID, ID(record.Entry))
		})
	})
	counts := dec.StreamProducerCounts()
	s.producers.Added, s.producers.Duplicates = within(counts.Added, 0, math.MaxInt64), within(counts.Duplicates, 0, math.MaxInt64)
	if s.producers.unused() { // Redis writes this part for every stream
		s.producers = nil
	}
}
