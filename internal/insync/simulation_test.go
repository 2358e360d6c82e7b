package insync

import (
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/aof"
)

// schedule disturbs a group for a while, and then leaves it in peace, in which it must recover.
func schedule(seed uint64, synchronous bool) *world {
	const rounds, roundsOfPeace = 120, 400
	w := newWorld(seed, 2+int(seed%3), synchronous)
	config := w.nodes[0].machine.Config
	start := func(n *node) {
		config.Priority = n.priority()
		n.machine = New(config, n.self, n.memory, w.clock(n))
	}
	round := func(span time.Duration, chance, loss float64) {
		w.now += span
		for _, n := range w.nodes {
			if n.runs() {
				w.work(n, chance)
			}
			w.deliver(chance, loss)
		}
	}
	for i := 0; i < roundsOfPeace && !w.whole(); i++ {
		round(StepInterval, 1, 0)
	}
	chance, loss, trouble := 0.4+0.6*w.random.Float64(), 0.02*w.random.Float64(), 3+w.random.IntN(12)
	for range rounds {
		if w.random.IntN(trouble) == 0 {
			w.disturb(w.nodes[w.random.IntN(len(w.nodes))], start)
		}
		round(time.Duration(w.random.Int64N(int64(3*StepInterval))), chance, loss)
	}

	for _, n := range w.nodes {
		if n.frozen, n.deaf, n.mute, n.noEtcd = false, false, false, false; n.machine == nil {
			start(n)
		}
		w.hangUp(n) // as a timeout would, where a frame was lost
	}
	before := len(w.shown)
	for i := 0; !w.whole() || len(w.shown) == before; i++ {
		if round(StepInterval, 1, 0); i == roundsOfPeace {
			w.fail("the group has not recovered: %+v", w.etcd)
		}
		if w.fault != "" {
			break
		}
	}
	return w
}

// whole reports whether every node is in sync.
func (w *world) whole() bool {
	return !slices.ContainsFunc(w.nodes, func(n *node) bool { return !w.etcd.Has(n.self) })
}

func (w *world) disturb(n *node, start func(*node)) {
	if n.machine == nil {
		w.maybeDamage(n)
		start(n)
		return
	}
	switch w.random.IntN(10) {
	case 0, 1:
		w.crash(n)
	case 2:
		n.frozen = !n.frozen
	case 3:
		n.deaf = !n.deaf
	case 4:
		n.mute = !n.mute
	case 5:
		n.noEtcd = !n.noEtcd
	case 6:
		w.hangUp(n)
	case 7:
		_ = n.machine.HandOver("", time.Second) // most nodes are not the primary
	case 8:
		n.machine.Refused(n.role.Reign) // a false alarm
	default:
		n.frozen, n.deaf, n.mute, n.noEtcd = false, false, false, false
	}
}

// maybeDamage does what a power cut or a new disk would, as long as the promise
// covers it: the primary is another node, it is intact, and no swap can remove it.
// Where the primary itself is hit, an intact replica must be in the set to stay.
func (w *world) maybeDamage(n *node) {
	pending := slices.ContainsFunc(w.mail, func(l letter) bool { return l.to == nil && l.from == n })
	survivor := slices.ContainsFunc(w.nodes, func(other *node) bool { return other != n && w.etcd.Has(other.self) })
	if survivor && !pending && w.random.IntN(2) == 0 {
		w.damage(n, w.random.IntN(3) == 0)
	}
}

// LAZULI_SCALE=50 makes it 100,000 schedules.
func TestSimulation(t *testing.T) {
	scale, _ := strconv.Atoi(os.Getenv("LAZULI_SCALE"))
	schedules := 2000 * max(scale, 1)
	if testing.Short() {
		schedules /= 4
	}
	var failovers, writes int
	for seed := range uint64(schedules) {
		w := schedule(seed, true)
		if w.fault != "" {
			t.Fatalf("seed %d: %s", seed, w.fault)
		}
		failovers, writes = failovers+w.failovers-1, writes+len(w.shown)
	}
	t.Logf("%d schedules, %d failovers, %d writes", schedules, failovers, writes)
	if failovers < schedules/2 {
		t.Error("the schedules are too gentle")
	}
}

func TestSimulationFindsLossWithoutWaiting(t *testing.T) {
	for seed := range uint64(100) {
		if schedule(seed, false).fault != "" {
			return
		}
	}
	t.Error("asynchronous replication lost nothing")
}

// calm runs a world without faults until done, and reports whether that came.
func (w *world) calm(done func() bool) bool {
	for range 200 {
		w.now += StepInterval
		for _, n := range w.nodes {
			if n.runs() {
				w.work(n, 1)
			}
			w.deliver(1, 0)
		}
		if done() {
			return true
		}
	}
	return false
}

func (w *world) leader() *node {
	for _, n := range w.nodes {
		if n.role.Stance == Lead {
			return n
		}
	}
	return nil
}

func (w *world) restart(n *node, prepare func()) {
	config := n.machine.Config
	w.crash(n)
	prepare()
	n.machine = New(config, n.self, n.memory, w.clock(n))
}

func TestAfterPowerCutTheFurthestLeads(t *testing.T) {
	for seed := range uint64(200) {
		w := newWorld(seed, 3, true)
		w.calm(func() bool { return w.whole() && len(w.shown) > 20 })
		w.mail = nil
		most := 0
		for _, n := range w.nodes {
			w.restart(n, func() { w.damage(n, false) })
			most = max(most, len(n.log))
		}
		w.shown = nil
		if !w.calm(func() bool { return w.leader() != nil }) {
			t.Fatalf("seed %d: nobody leads", seed)
		}
		if got := int(w.leader().history.Current().Start); got != most {
			t.Fatalf("seed %d: the primary began with %d writes, where a node had %d", seed, got, most)
		}
	}
}

func TestOnlyForceMakesAStrangerLead(t *testing.T) {
	w := newWorld(1, 2, true)
	w.calm(w.whole)
	primary := w.leader()
	other := w.nodes[1-primary.index]
	other.frozen = true
	w.calm(func() bool { return len(w.etcd.Replicas) == 0 })
	w.crash(primary)
	other.frozen = false
	if w.calm(func() bool { return w.leader() != nil }) || other.machine.Obstacle() != NoCandidate {
		t.Fatalf("the replica is %+v, with the obstacle %s", other.role, other.machine.Obstacle())
	}
	if other.machine.Force(true); !w.calm(func() bool { return w.leader() == other }) {
		t.Error("it cannot be forced")
	}
}

func TestStrangerDoesNotLeadInPlaceOfDamagedFiles(t *testing.T) {
	for _, emptied := range []bool{true, false} {
		w := newWorld(1, 2, true)
		w.calm(func() bool { return w.whole() && len(w.shown) > 0 })
		primary := w.leader()
		other := w.nodes[1-primary.index]
		other.frozen = true
		w.calm(func() bool { return len(w.etcd.Replicas) == 0 })
		w.restart(primary, func() {
			primary.self.Tail, primary.log, primary.history, primary.emptied = w.newID(), nil, nil, emptied
		})
		other.frozen = false
		// A node that keeps nothing on disk comes back empty too, but leaves nothing to repair.
		if led := w.calm(func() bool { return w.leader() == other }); led == emptied {
			t.Errorf("emptied by damage: %v, and the stranger leads: %v", emptied, led)
		}
	}
}

func TestSickPrimaryHandsOverByPriority(t *testing.T) {
	for seed := range uint64(20) {
		w := newWorld(seed, 4, true)
		w.calm(w.whole)
		primary := w.leader()
		primary.sick = true
		if !w.calm(func() bool { return w.leader() != nil && w.leader() != primary }) || w.leader().priority() != 1 || w.fault != "" {
			t.Fatalf("seed %d: the record is %+v, and the fault %q", seed, w.etcd, w.fault)
		}
	}
}

func TestRestoredEtcdStopsEveryNode(t *testing.T) {
	w := newWorld(1, 2, true)
	w.calm(w.whole)
	old, backup := w.leader(), w.etcd
	heir, config := w.nodes[1-old.index], old.machine.Config
	w.crash(old)
	w.calm(func() bool { return w.leader() == heir })

	// The old primary gets to etcd first, and takes the record further than the heir has seen it.
	w.mail, w.etcd, heir.frozen = nil, backup, true
	old.machine = New(config, old.self, old.memory, w.clock(old))
	w.calm(func() bool { return w.etcd.Version > heir.memory.Version })
	heir.frozen = false
	if !w.calm(func() bool {
		return w.leader() == nil && old.machine.Obstacle() == Rewound && heir.machine.Obstacle() == Rewound
	}) {
		t.Fatalf("the nodes go on with %+v", w.etcd)
	}
	if heir.machine.Force(true); !w.calm(func() bool { return w.leader() == heir && w.whole() }) {
		t.Errorf("the group does not go on: %+v", w.etcd)
	}
}

func TestNewerRecordIsRefused(t *testing.T) {
	record := Record{Version: 3, Epoch: 1, Reigns: []string{"a"}}
	if got, err := Decode(record.Encode()); err != nil || got.Version != 3 || got.Reign() != "a" {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, text := range []string{`{"format":2,"version":"x"}`, `{}`, `{"format":1,"version":1}`, `x`} {
		if _, err := Decode([]byte(text)); err == nil {
			t.Errorf("%s was read", text)
		}
	}
}

// serveWith runs a primary for some timeouts under a steady load. At each step its
// replica confirms what answer makes of the end of the stream and the time.
// It returns at how many steps the replica was in the set, and whether it is at the last.
func serveWith(answer func(end aof.Offset, now time.Duration) (aof.Offset, time.Duration), sick bool) (steps int, inSync bool) {
	w := newWorld(1, 2, true)
	w.calm(w.whole)
	primary := w.leader()
	m, replica := primary.machine, w.nodes[1-primary.index].self
	local := Local{Role: primary.role, Position: primary.position()}
	for step := range 100 {
		w.now += StepInterval
		local.Position.Offset += 10
		local.Sick = sick && step%10 != 0 // which is too short for a handover
		stored, stamp := answer(local.Position.Offset, w.clock(primary))
		m.Confirmed(local.Role.Reign, replica, stored, stamp)
		if swap := m.Step(w.clock(primary), local); swap != nil {
			m.Observe(*swap)
			m.Settle()
		}
		steps += m.InSync()
	}
	return steps, m.InSync() > 0
}

func TestReplicaThatAnswersTooLateIsGivenUp(t *testing.T) {
	const timeoutSteps = int(time.Second / StepInterval)
	late := func(by time.Duration) func(aof.Offset, time.Duration) (aof.Offset, time.Duration) {
		return func(end aof.Offset, now time.Duration) (aof.Offset, time.Duration) { return end, now - by }
	}
	stuck := func(_ aof.Offset, now time.Duration) (aof.Offset, time.Duration) { return 0, now }

	if steps, _ := serveWith(late(LeaseSpan/2), false); steps != 100 {
		t.Errorf("one that keeps the lease alive was in the set for only %d steps", steps)
	}
	if steps, inSync := serveWith(late(LeaseSpan), false); inSync || steps > 2*timeoutSteps {
		t.Errorf("one whose leases have ended on arrival was in the set for %d steps", steps)
	}
	if steps, inSync := serveWith(stuck, false); inSync || steps > 2*timeoutSteps {
		t.Errorf("one that stores nothing was in the set for %d steps", steps)
	}
	if _, inSync := serveWith(stuck, true); !inSync {
		t.Error("it was blamed for the primary's disk")
	}
}
