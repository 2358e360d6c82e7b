package main

import "fmt"

func init() { register("growth", (*bench).growth) }

func (b *bench) growth() {
	header("Keys", "GET -P 16, µs CPU", "SET -P 16, µs CPU", "Longest wait while loading, ms")
	for _, keys := range []int{million, 10 * million} {
		for i, name := range []string{"Lazuli", "Peer"} {
			s := b.start(i == 0, unsaved...)
			wait := s.longestWait(func() { s.load(keys, setKey) })
			_, get := s.drive(load{command: getRandom, pipeline: 16, keys: keys})
			_, set := s.drive(load{command: setRandom, pipeline: 16, keys: keys})
			fmt.Printf("| %s, %d million | %.2f | %.2f | %.1f |\n", name, keys/million, get, set, wait)
			b.cleanUp()
		}
	}
}
