package main

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

// soakFault is something that befalls a whole group, and is over when deal returns.
type soakFault struct {
	name     string
	endsNode bool
	deal     func(r *soakRun, primary, replica *harness.Process)
}

// noFault is dealt whatever -rows says, so that the second half has something to do.
const noFault = "None"

var soakFaults = []soakFault{
	{"SIGKILL of the primary", true, func(_ *soakRun, primary, _ *harness.Process) { kill(primary) }},
	{"A damaged file at the primary's start", true, func(r *soakRun, primary, _ *harness.Process) { r.startDamaged(primary) }},
	{"SIGSTOP of the replica", false, func(_ *soakRun, _, replica *harness.Process) { freeze(replica, 3*time.Second) }},
	{"SIGKILL of both", true, func(_ *soakRun, primary, replica *harness.Process) { kill(replica, primary) }},
	{"SIGKILL of the replica", true, func(_ *soakRun, _, replica *harness.Process) { kill(replica) }},
	{"SIGTERM of the primary", true, (*soakRun).restartPrimary},
	{"FAILOVER", false, (*soakRun).switchOver},
	{"SIGSTOP of the primary", false, func(_ *soakRun, primary, _ *harness.Process) { freeze(primary, 6*time.Second) }},
	{"A restart of etcd", false, func(r *soakRun, _, _ *harness.Process) { r.withoutEtcd(func() { time.Sleep(2 * time.Second) }) }},
	{"A damaged file under the primary", false, func(r *soakRun, primary, _ *harness.Process) { r.heal(primary) }},
	{"SIGSTOP of the replica, without etcd", false, func(r *soakRun, _, replica *harness.Process) {
		r.withoutEtcd(func() { freeze(replica, 4*time.Second) })
	}},
	{"SIGKILL of the primary, without etcd", true, func(r *soakRun, primary, _ *harness.Process) { r.withoutEtcd(func() { kill(primary) }) }},
	{"A short SIGSTOP of the primary", false, func(_ *soakRun, primary, _ *harness.Process) { freeze(primary, 700*time.Millisecond) }},
	{"A damaged file under the replica", false, func(r *soakRun, _, replica *harness.Process) { r.heal(replica) }},
	{noFault, false, func(*soakRun, *harness.Process, *harness.Process) {}},
}

// kill starts the nodes again a second later.
func kill(nodes ...*harness.Process) {
	for _, node := range nodes {
		node.Kill()
	}
	time.Sleep(time.Second)
	for _, node := range nodes {
		node.Serve()
	}
}

func freeze(node *harness.Process, span time.Duration) {
	node.Freeze()
	time.Sleep(span)
	node.Signal(syscall.SIGCONT)
}

func (r *soakRun) withoutEtcd(do func()) {
	r.etcd.Kill()
	do()
	r.etcd.Start()
}

func (r *soakRun) restartPrimary(primary, _ *harness.Process) {
	if code := primary.Stop(); code != 0 {
		r.Fatalf("the primary has stopped with code %d", code)
	}
	primary.Serve()
}

func (r *soakRun) switchOver(primary, replica *harness.Process) {
	if reply := r.ask(primary, "FAILOVER"); reply.Text != "OK" {
		r.Fatalf("FAILOVER: %s", reply)
	}
	harness.Eventually(r, "the replica leads", func() bool { return r.ask(replica, "INFO", "replication").InfoField("role") == "master" })
}

func (r *soakRun) startDamaged(node *harness.Process) {
	node.Kill()
	r.must(damageSnapshot(node))
	node.Serve()
	r.must(os.RemoveAll(dataPath(node, "damaged"))) // as its operator would
}

// heal damages a running node's snapshot, and waits for a scrub and for the healing.
func (r *soakRun) heal(node *harness.Process) {
	harness.Eventually(r, "a table is damaged", func() bool { return damageSnapshot(node) == nil }) // a snapshot may take it away first
	r.must(os.WriteFile(dataPath(node, "scrub-now"), nil, 0o600))
	harness.Eventually(r, "the damage is healed", func() bool {
		return !exists(dataPath(node, "scrub-now")) && r.ask(node, "INFO", "persistence").InfoField("storage_damaged") == "0"
	})
}

// damageSnapshot flips a bit in the middle of the largest table.
func damageSnapshot(node *harness.Process) error {
	tables, _ := filepath.Glob(dataPath(node, "snapshot*", "*.sst"))
	var largest string
	var size int64
	for _, table := range tables {
		if info, err := os.Stat(table); err == nil && info.Size() > size {
			largest, size = table, info.Size()
		}
	}
	file, err := os.OpenFile(largest, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	var content [1]byte
	_, readErr := file.ReadAt(content[:], size/2)
	content[0] ^= 4
	_, err = file.WriteAt(content[:], size/2)
	return errors.Join(readErr, err, file.Close())
}
