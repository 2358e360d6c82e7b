package main

import (
	"fmt"
	"slices"
	"strconv"
	"time"
)

func init() { register("replication", (*bench).replication) }

func (b *bench) replication() {
	primaries := b.pair()
	var replicas [2]*server
	for i, primary := range primaries {
		primary.load(million, setKey)
		primary.settle()
		replicas[i] = b.startOn("1", primary.lazuli)
	}
	header("Work", "Lazuli", "Peer", "Ratio")
	compare("Full sync of a million keys, ms", "%.0f", b.alternate(primaries, func(primary *server) []float64 {
		replica := replicas[slices.Index(primaries[:], primary)]
		replica.Do("REPLICAOF", "NO", "ONE")
		replica.Do("FLUSHALL")
		replica.settle()
		primary.load(million, setKey) // so that no stored snapshot is current
		primary.settle()
		started := time.Now()
		replica.Do("REPLICAOF", "127.0.0.1", strconv.Itoa(primary.Port))
		replica.AwaitInfo("master_link_status", "up")
		took := time.Since(started)
		replica.settle()
		return []float64{took.Seconds() * 1000}
	})[0])
	fmt.Println()
	throughputHeader()
	b.compareThroughput(primaries[:], row{name: "SET -P 16 with a replica", load: load{command: setRandom, pipeline: 16}, before: func(*server) {
		for i, primary := range primaries {
			primary.Do("SET", "mark", "1")
			primary.Expect("WAIT 1 0", ":1")
			replicas[i].settle()
		}
	}})
}
