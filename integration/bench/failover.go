package main

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func init() {
	register("synchronous", (*bench).synchronous)
	register("failover", (*bench).failover)
}

// startEtcd returns an etcd, and the settings of a failover group that uses it.
func (b *bench) startEtcd() (etcd *harness.Process, group []string) {
	p := harness.New(b)
	clients, peers := "http://"+p.Addr(), "http://"+harness.Address(harness.FreePort(b))
	p.Command = []string{
		harness.Require(b, "etcd"), "--data-dir", p.Dir + "/data", "--listen-client-urls", clients, "--advertise-client-urls", clients,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default=" + peers,
	}
	return p.Start(), []string{"--failover-group", "bench", "--etcd-endpoints", p.Addr()}
}

// startGroup returns a primary, and its replica, which shares a core with the load.
func (b *bench) startGroup() (primary, replica *server) {
	_, group := b.startEtcd()
	args := slices.Concat(unsaved, group)
	primary = b.start(true, args...)
	primary.AwaitInfo("role", "master")
	replica = b.startOn("1", true, args...)
	primary.AwaitInfo("sync_replicas", "1")
	return primary, replica
}

func (b *bench) startAsynchronous(lazuli bool) *server {
	primary := b.start(lazuli, unsaved...)
	replica := b.startOn("1", lazuli, slices.Concat(unsaved, []string{"--replicaof", "127.0.0.1", strconv.Itoa(primary.Port)})...)
	replica.AwaitInfo("master_link_status", "up")
	return primary
}

// synchronous compares SET on primaries that have one replica each. A run counts
// until that has every write, so a replica that falls behind gains its primary nothing.
func (b *bench) synchronous() {
	grouped, _ := b.startGroup()
	servers := []*server{grouped, b.startAsynchronous(true), b.startAsynchronous(false)}
	command := []string{"SET", randomKey, randomText(valueBytes)}
	header("SET with a replica", "Synchronous", "Asynchronous", "Ratio", b.title(b.peer)+", asynchronous", "Ratio")
	for _, l := range []load{{connections: 50, pipeline: 1}, {connections: 50, pipeline: 16}, {connections: 1, pipeline: 1}} {
		l.command = command
		rates := make([][]float64, len(servers))
		for range b.runs {
			for i, s := range servers {
				answered, took := s.offer(l)
				started := time.Now()
				s.Pipeline([]string{"SET", "last", ""}, []string{"WAIT", "1", "0"})
				rates[i] = append(rates[i], float64(answered)/(took+time.Since(started)).Seconds())
			}
		}
		own, asynchronous, peer := median(rates[0]), median(rates[1]), median(rates[2])
		fmt.Printf("| Connections: %d, pipeline: %d | %.0f | %.0f | %.2f | %.0f | %.2f |\n", l.connections, l.pipeline, own, asynchronous, own/asynchronous, peer, own/peer)
		if l.connections == 1 {
			fmt.Printf("| Latency of that one, µs | %.0f | %.0f | | %.0f | |\n", 1e6/own, 1e6/asynchronous, 1e6/peer)
		}
	}
}

// failover times how long after SIGKILL of the primary a write is acknowledged, with default settings.
func (b *bench) failover() {
	const kills = 7
	primary, replica := b.startGroup()
	var took []float64
	for range kills {
		primary.Expect("SET k 1", "OK")
		killed := time.Now()
		primary.Kill()
		harness.Eventually(b, "the replica takes a write", func() bool { return !replica.Do("SET", "k", "2").IsError() })
		took = append(took, time.Since(killed).Seconds()*1000)
		primary.Client = primary.Serve().Client()
		primary, replica = replica, primary
		primary.AwaitInfo("sync_replicas", "1")
	}
	header("From SIGKILL to the next write", "Median, ms", "Longest, ms")
	fmt.Printf("| %d kills | %.0f | %.0f |\n", kills, median(took), slices.Max(took))
}
