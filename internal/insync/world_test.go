package insync

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/lazuli-db/lazuli/aof"
)

// world is a group, its etcd and its network. It plays the part of the caller
// of each Machine, and every step of that part may come late.
type world struct {
	random *rand.Rand
	now    time.Duration
	nodes  []*node
	etcd   Record
	mail   []letter
	serial int

	// shown is the longest stream that any client has been shown.
	shown     []int32
	failovers int
	// fault is the first broken promise.
	fault string
}

// letter is something under way. It may be lost, and may overtake any other.
type letter struct {
	from, to *node // nil for etcd
	deliver  func()
}

type node struct {
	index   int
	machine *Machine // nil while the node is down
	self    Member
	memory  Memory
	// skew sets the node's clock apart from the others.
	skew time.Duration

	frozen, deaf, mute, noEtcd, emptied, sick bool

	// log has a number for each write.
	log     []int32
	history aof.History
	role    Role
	gate    Gate
	// waiting has the ends of the log at which clients were served. Their replies wait for the gate.
	waiting []reply

	link    *link
	swap    *Record
	base    int64
	asking  int // the number of the call to etcd that is awaited, or 0
	askedAt time.Duration
}

type reply struct {
	end int
	// atLeast is how much had been shown when the client asked its primary.
	atLeast int
}

// link is a connection. Bytes on it keep their order, so a frame that overtakes another waits.
type link struct {
	replica, primary *node
	member           Member
	reign            string
	attached, broken bool
	sent             int
	fullSync         bool
	frames, received int
}

func newWorld(seed uint64, size int, synchronous bool) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 0))}
	for i := range size {
		n := &node{index: i, self: Member{ID: w.newID(), Tail: w.newID()}, skew: time.Duration(1+w.random.IntN(100)) * time.Hour}
		w.nodes = append(w.nodes, n)
		n.machine = New(Config{Timeout: time.Second, Synchronous: synchronous, Priority: n.priority(), NewID: w.newID}, n.self, Memory{}, w.clock(n))
	}
	return w
}

func (w *world) newID() string {
	w.serial++
	return strconv.Itoa(w.serial)
}

func (w *world) clock(n *node) time.Duration { return w.now + n.skew }

func (w *world) fail(format string, args ...any) {
	if w.fault == "" {
		w.fault = fmt.Sprintf("at %v: ", w.now) + fmt.Sprintf(format, args...)
	}
}

func (n *node) position() aof.Position {
	return aof.Position{Offset: aof.Offset(len(n.log)), History: n.history}
}

func (n *node) priority() int { return 1 + n.index%2 }

func (n *node) runs() bool { return n.machine != nil && !n.frozen }

// post sends a letter, which is dropped if the process that it is for has ended by then.
func (w *world) post(from, to *node, deliver func()) {
	if to == nil {
		w.mail = append(w.mail, letter{from, nil, deliver})
		return
	}
	process := to.machine
	w.mail = append(w.mail, letter{from, to, func() {
		if to.machine == process && process != nil {
			deliver()
			w.release(to)
		}
	}})
}

func (l letter) blocked() bool {
	switch {
	case l.to == nil:
		return l.from.noEtcd
	case l.from == nil:
		return l.to.frozen || l.to.noEtcd
	}
	return l.to.frozen || l.to.deaf || l.from.mute
}

// deliver passes on the letters that can go, each with the given chance, in any order.
func (w *world) deliver(chance, loss float64) {
	due := w.mail
	w.mail = make([]letter, 0, len(due)+8)
	w.random.Shuffle(len(due), func(i, j int) { due[i], due[j] = due[j], due[i] })
	for _, l := range due {
		switch dice := w.random.Float64(); {
		case dice < loss || (l.blocked() && dice < 10*loss):
		case l.blocked() || dice > chance:
			w.mail = append(w.mail, l)
		default:
			l.deliver()
		}
	}
}

// release puts the gate into effect, and checks what it lets clients see.
func (w *world) release(n *node) {
	n.gate = n.machine.Gate(w.clock(n))
	for len(n.waiting) > 0 && aof.Offset(n.waiting[0].end) <= n.gate.Committed && w.clock(n) < n.gate.LeaseEnd {
		r := n.waiting[0]
		n.waiting = n.waiting[1:]
		common := min(r.end, len(w.shown))
		if !slices.Equal(n.log[:common], w.shown[:common]) {
			w.fail("node %d shows %v after %v was shown", n.index, n.log[:r.end], w.shown)
		} else if r.end < r.atLeast {
			w.fail("node %d shows %d writes as the primary, after %d were shown", n.index, r.end, r.atLeast)
		}
		w.shown = append(w.shown, n.log[common:r.end]...)
	}
}

// serve runs a client's read or write.
func (w *world) serve(n *node, write bool) {
	var r reply
	if n.role.Stance == Lead {
		if r.atLeast = len(w.shown); write && !n.role.Paused {
			w.serial++
			n.log = append(n.log, int32(w.serial))
		}
	}
	r.end = len(n.log)
	if len(n.waiting) < 8 {
		n.waiting = append(n.waiting, r)
	}
	w.release(n)
}

func (w *world) step(n *node) {
	if swap := n.machine.Step(w.clock(n), Local{Role: n.role, Position: n.position(), HasKeys: len(n.log) > 0, Emptied: n.emptied, Sick: n.sick}); swap != nil {
		n.swap, n.base = swap, n.machine.Record().Version
	}
	w.release(n)
}

// assume puts the machine's role into effect.
func (w *world) assume(n *node) {
	role := n.machine.Role()
	n.self, n.memory = n.machine.Self(), n.machine.Memory()
	if role.Stance != n.role.Stance || role.Reign != n.role.Reign {
		w.hangUp(n)
		if n.role.Stance == Lead || role.Stance == Lead {
			n.waiting = nil
		}
		if role.Stance == Lead {
			n.history = n.history.With(aof.Epoch{ID: role.Reign, Start: aof.Offset(len(n.log))})
			w.failovers++
		}
	}
	n.role = role
}

// hangUp breaks all links of a node.
func (w *world) hangUp(n *node) {
	for _, other := range w.nodes {
		if l := other.link; l != nil && (other == n || l.primary == n) {
			w.cut(l)
		}
	}
}

func (w *world) cut(l *link) {
	if l.attached {
		w.post(l.replica, l.primary, func() { l.primary.machine.Detached(l.reign, l.member) })
	}
	l.broken, l.replica.link = true, nil
}

// callEtcd makes one call at a time. One that is given up may still take effect.
func (w *world) callEtcd(n *node) {
	if n.asking != 0 {
		if w.now-n.askedAt > 600*time.Millisecond {
			n.asking = 0
			n.machine.LoseTouch()
			if n.swap != nil && n.base < 0 {
				n.swap = nil
				n.machine.Settle()
			}
		}
		return
	}
	w.serial++
	call, swap, base := w.serial, n.swap, n.base
	if n.asking, n.askedAt = call, w.now; swap != nil {
		n.base = -1
	}
	w.post(n, nil, func() {
		if swap != nil && w.etcd.Version == base {
			w.etcd = *swap
		}
		record := w.etcd
		w.post(nil, n, func() {
			if n.asking != call {
				return
			}
			n.asking = 0
			if n.machine.Observe(record); swap != nil {
				n.swap = nil
				n.machine.Settle()
			}
		})
	})
}

// connect has a replica ask for the stream.
func (w *world) connect(n *node) {
	record := n.machine.Record()
	at := slices.IndexFunc(w.nodes, func(other *node) bool { return other.self.ID == record.Primary.ID })
	if at < 0 || w.nodes[at].machine == nil {
		n.machine.Refused(n.role.Reign)
		return
	}
	p, position := w.nodes[at], n.position()
	l := &link{replica: n, primary: p, member: n.self, reign: n.role.Reign}
	n.link = l
	w.post(n, p, func() {
		switch {
		case l.broken:
		case p.role.Stance != Lead || p.role.Reign != l.reign:
			w.cut(l)
			w.post(p, n, func() { n.machine.Refused(l.reign) })
		default:
			l.fullSync = position.Offset > 0 && Common(position, p.history) < position.Offset
			if l.attached = true; !l.fullSync {
				l.sent = int(position.Offset)
			}
			p.machine.Attached(l.reign, l.member, n.priority(), l.fullSync)
		}
	})
}

// feed sends a frame with some of what the replica lacks.
func (w *world) feed(l *link) {
	p, n := l.primary, l.replica
	end := len(p.log)
	if !l.fullSync {
		end -= w.random.IntN(end-l.sent+1) / 2
	}
	data, history, replaces := slices.Clone(p.log[l.sent:end]), p.history, l.fullSync
	number, stamp, committed := l.frames, w.clock(p), min(p.gate.Committed, aof.Offset(end))
	l.sent, l.fullSync = end, false
	l.frames++
	var arrive func()
	arrive = func() {
		if l.broken {
			return
		} else if number != l.received {
			w.post(p, n, arrive)
			return
		}
		if l.received++; replaces {
			n.log, n.waiting = nil, nil
			n.machine.Replaced()
		}
		n.log = append(n.log, data...)
		n.history = history
		for n.history.Current().Start > aof.Offset(end) {
			n.history = n.history[:len(n.history)-1]
		}
		if n.machine.Heard(w.clock(n), l.reign, committed) {
			w.post(n, p, func() { p.machine.Confirmed(l.reign, l.member, aof.Offset(end), stamp) })
		}
	}
	w.post(p, n, arrive)
}

// work lets a node do each of its chores with the given chance.
func (w *world) work(n *node, chance float64) {
	does := func() bool { return w.random.Float64() < chance }
	if does() {
		w.step(n)
	}
	if does() {
		w.assume(n)
	}
	if does() {
		w.callEtcd(n)
	}
	if n.role.Stance == Follow && n.link == nil && does() {
		w.connect(n)
	}
	for _, other := range w.nodes {
		if l := other.link; l != nil && l.primary == n && l.attached && l.frames-l.received < 4 && does() {
			w.feed(l)
		}
	}
	w.serve(n, w.random.IntN(2) == 0)
}

func (w *world) crash(n *node) {
	w.hangUp(n)
	n.machine.Settle()
	n.machine, n.role, n.waiting, n.swap, n.asking, n.frozen = nil, Role{}, nil, nil, 0, false
}

// damage takes the tail of a node that is down, or its whole disk.
func (w *world) damage(n *node, whole bool) {
	n.self.Tail = w.newID()
	if n.log = n.log[:w.random.IntN(len(n.log)+1)]; whole {
		n.self.ID, n.log, n.history, n.memory = w.newID(), nil, nil, Memory{}
	}
	for n.history.Current().Start > aof.Offset(len(n.log)) {
		n.history = n.history[:len(n.history)-1]
	}
}
