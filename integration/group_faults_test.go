package integration

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// ordeal is a group or a shard with three members of etcd, under load and faults.
type ordeal struct {
	t       *testing.T
	random  *rand.Rand
	cluster bool
	etcd    *etcdTrio
	nodes   []*victim
	load    *appendLoad
}

// victim is a node that its peers and etcd reach through valves, and clients directly.
type victim struct {
	*harness.Process
	inbound *valve
	toEtcd  []*valve
}

const ordealTimeout = time.Second

func newOrdeal(t *testing.T, seed uint64, size int, cluster bool, args ...string) *ordeal {
	t.Helper()
	o := &ordeal{t: t, random: rand.New(rand.NewPCG(seed, 0)), cluster: cluster, etcd: startEtcdTrio(t)}
	var addresses []string
	for range size {
		v := &victim{Process: harness.NewServer(t, harness.Binary(), "--save", "", "--failover-timeout", fmt.Sprint(ordealTimeout.Milliseconds()))}
		v.inbound = newValve(t, v.Addr())
		if v.Command = append(v.Command, "--failover-group", "main", "--replica-announce-port", v.inbound.port()); cluster {
			v.Command = append(v.Command[:len(v.Command)-4], "--cluster-enabled", "yes", "--sync-replication", "yes", "--cluster-announce-port", v.inbound.port())
		}
		v.Command = append(slices.Concat(v.Command, args), "--etcd-endpoints")
		for _, endpoint := range o.etcd.endpoints() {
			v.toEtcd = append(v.toEtcd, newValve(t, endpoint))
			v.Command = append(v.Command, v.toEtcd[len(v.toEtcd)-1].addr())
		}
		v.Serve()
		if cluster && len(o.nodes) == 0 {
			awaitReply(t, v.Process, "CLUSTER ADDSLOTSRANGE 0 16383", "OK")
		} else if cluster {
			o.enrol(v)
		}
		o.nodes, addresses = append(o.nodes, v), append(addresses, v.Addr())
	}
	o.awaitWhole()
	o.load = startAppendLoad(t, addresses, cluster)
	return o
}

// enrol makes a cluster's new node a replica.
func (o *ordeal) enrol(v *victim) {
	harness.Eventually(o.t, "the node has joined the shard", func() bool {
		at := slices.IndexFunc(o.nodes, func(other *victim) bool { return other != v && o.leads(other) })
		if at < 0 {
			return false
		}
		primary := o.nodes[at]
		return try(o.t, v.Addr(), "CLUSTER", "MEET", "127.0.0.1", primary.inbound.port()) == "OK" &&
			try(o.t, v.Addr(), "CLUSTER", "REPLICATE", try(o.t, primary.Addr(), "CLUSTER", "MYID")) == "OK"
	})
}

func (o *ordeal) leads(v *victim) bool { return infoField(o.t, v.Process, "role") == "master" }

func (o *ordeal) epoch(v *victim) int {
	epoch, _ := strconv.Atoi(infoField(o.t, v.Process, "failover_epoch"))
	return epoch
}

func (o *ordeal) awaitWhole() (primary *victim) {
	o.t.Helper()
	harness.Eventually(o.t, "all nodes are in sync", func() bool {
		at := slices.IndexFunc(o.nodes, o.leads)
		if at < 0 {
			return false
		}
		primary = o.nodes[at]
		epoch := o.epoch(primary)
		return !slices.ContainsFunc(o.nodes, func(v *victim) bool { return o.epoch(v) != epoch || infoField(o.t, v.Process, "sync_member") != "1" })
	})
	return primary
}

// outlast returns once a node other than v has begun an epoch, or v's peers have had the time to give it up.
func (o *ordeal) outlast(v *victim, epoch int) {
	end := time.Now().Add(2 * ordealTimeout)
	harness.Eventually(o.t, "the fault has had its time", func() bool {
		return time.Now().After(end) || slices.ContainsFunc(o.nodes, func(other *victim) bool { return other != v && o.epoch(other) > epoch })
	})
}

func (o *ordeal) coin() bool { return o.random.IntN(2) == 0 }

// hurtEtcd makes one member sick, and returns the cure.
func (o *ordeal) hurtEtcd() (heal func()) {
	i := o.random.IntN(len(o.etcd.members))
	member, inbound := o.etcd.members[i], o.etcd.inbound[i]
	switch o.random.IntN(9) {
	case 0:
		member.Kill()
		return func() { member.Start() }
	case 1:
		member.Freeze()
		return func() { member.Signal(syscall.SIGCONT) }
	case 2:
		inbound.shut(true, o.coin())
		return func() { inbound.shut(false, false) }
	}
	return func() {}
}

// damage does to a killed node what a power cut or a new disk would, unless it is the last in sync.
func (o *ordeal) damage(v *victim, wholeDisk bool) {
	if !slices.ContainsFunc(o.nodes, func(other *victim) bool { return other != v && infoField(o.t, other.Process, "sync_member") == "1" }) {
		v.Serve()
	} else if !wholeDisk {
		cutPower(o.t, v.Process)
		dropTail(o.t, v.Process, 1+o.random.IntN(5))
		v.Serve()
	} else if err := os.RemoveAll(filepath.Join(v.Dir, "lazuli-data")); err != nil {
		o.t.Fatal(err)
	} else if v.Serve(); o.cluster {
		o.enrol(v)
	}
}

// The faults.
const (
	cutOffAndKilled = iota
	killed
	restarted
	powerCut
	diskEmptied
	frozen
	partitioned
	switchedOver
	faultKinds
)

func (o *ordeal) inflict(fault int, v *victim) {
	epoch := o.epoch(v)
	switch fault {
	case cutOffAndKilled:
		v.inbound.shut(true, true)
		o.load.awaitAttempts()
		v.Kill()
		o.outlast(v, epoch)
		v.inbound.shut(false, false)
		v.Serve()
	case killed:
		v.Kill()
		o.outlast(v, epoch)
		v.Serve()
	case restarted:
		v.Kill()
		v.Serve()
	case powerCut, diskEmptied:
		v.Kill()
		o.damage(v, fault == diskEmptied)
	case frozen:
		v.Freeze()
		o.outlast(v, epoch)
		v.Signal(syscall.SIGCONT)
	case partitioned:
		// A primary that keeps its way to etcd removes its replicas. One that does not is replaced.
		valves := []*valve{v.inbound}
		if o.random.IntN(4) > 0 {
			valves = append(valves, v.toEtcd...)
		}
		there := o.coin()
		for _, each := range valves {
			each.shut(there, !there || o.coin())
		}
		o.outlast(v, epoch)
		o.load.awaitAttempts()
		for _, each := range valves {
			each.shut(false, false)
		}
	case switchedOver:
		v.Stop()
		v.Serve()
	}
}

// run inflicts faults until there have been so many failovers, and checks what the clients saw.
func (o *ordeal) run(failovers int, pick func() int) (linearizable bool) {
	first := o.epoch(o.awaitWhole())
	for primary := o.awaitWhole(); o.epoch(primary) < first+failovers; primary = o.awaitWhole() {
		o.load.nextRound()
		target := primary
		if o.random.IntN(5) == 0 {
			target = o.nodes[o.random.IntN(len(o.nodes))]
		}
		heal := o.hurtEtcd()
		o.inflict(pick(), target)
		heal()
	}
	history := o.load.finish()
	o.t.Logf("%d failovers, %d operations", o.epoch(o.awaitWhole())-first, len(history))
	result := porcupine.CheckOperationsTimeout(appendModel, history, harness.Patience)
	if result == porcupine.Unknown {
		o.t.Fatal("the history could not be checked in time")
	}
	return result == porcupine.Ok
}

// Each kind of set-up has three failovers, times LAZULI_SCALE.
func TestFailoversAreLinearizable(t *testing.T) {
	t.Parallel()
	for _, setUp := range []string{"group of 2", "group of 3", "shard of 2", "shard of 3"} {
		t.Run(setUp, func(t *testing.T) {
			if t.Parallel(); testing.Short() && setUp != "group of 2" {
				t.Skip("one set-up is enough for a short run")
			}
			seed := rand.Uint64()
			t.Logf("seed %d", seed)
			o := newOrdeal(t, seed, int(setUp[len(setUp)-1]-'0'), strings.HasPrefix(setUp, "shard"))
			if !o.run(3*scale(), func() int { return o.random.IntN(faultKinds) }) {
				t.Error("no order of the commands explains their replies")
			}
		})
	}
}

func TestAsynchronousFailoverLosesWrites(t *testing.T) {
	t.Parallel()
	o := newOrdeal(t, 1, 2, false, "--sync-replication", "no")
	if o.run(2, func() int { return cutOffAndKilled }) {
		t.Error("the check found no lost write")
	}
}
