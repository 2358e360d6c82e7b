package enginetest

import "testing"

// HotPaths visits common pipelines, each of which can be run any number of times.
type HotPaths func(t testing.TB, visit func(name string, run func()))

// AllocateNothing fails for each of them that allocates.
func (paths HotPaths) AllocateNothing(t *testing.T) {
	paths(t, func(name string, run func()) {
		if allocations := testing.AllocsPerRun(100, run); allocations > 0 {
			t.Errorf("%s: %v allocations", name, allocations)
		}
	})
}

// Benchmark measures each of them.
func (paths HotPaths) Benchmark(b *testing.B) {
	paths(b, func(name string, run func()) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				run()
			}
		})
	})
}
