package main

import (
	"fmt"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func init() { register("connections", (*bench).connections) }

// connections measures what each of many connections costs, once it has been used.
func (b *bench) connections() {
	const count = 10_000
	var idle, busy [2]float64
	for i := range idle {
		s := b.start(i == 0, append([]string{"--maxclients", fmt.Sprint(count + 100)}, unsaved...)...)
		s.load(1000, setKey)
		before := s.restingResident()
		clients := make([]*harness.Client, count)
		for n := range clients {
			clients[n] = s.connect()
		}
		for range 3 {
			for n, c := range clients {
				b.must(c.Send(setKey(n%1000), []string{"GET", keyName(n % 1000)}))
			}
			for _, c := range clients {
				for range 2 {
					_, err := c.Receive()
					b.must(err)
				}
			}
		}
		busy[i] = (s.resident() - before) / count / 1024
		idle[i] = (s.restingResident() - before) / count / 1024
		b.cleanUp()
	}
	header("Resident KB for each of 10,000 connections", "Lazuli", "Peer", "Ratio")
	compare("All sending at once", "%.1f", busy)
	compare("At rest after that", "%.1f", idle)
}
