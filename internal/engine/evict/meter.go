// Package evict ranks keys by their use, and chooses the next to evict. It
// deletes nothing itself, and needs the engine's lock.
package evict

import (
	"math/rand/v2"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// A key's 24 bits of usage are the time of its last use, in ticks. Under an LFU
// policy they are that time in minutes (16 bits) and a logarithmic counter (8).
const (
	usageMask = 1<<24 - 1
	// usageTickMs is finer than Redis's second, which cannot rank the keys of a
	// cache that turns over in seconds. The clock wraps after 19 days.
	usageTickMs      = 100
	initialFrequency = 5
)

// Meter reads and writes the usage of keys at one moment.
type Meter struct {
	Settings *settings.Settings
	NowMs    int64
}

func (m Meter) countsFrequency() bool { return m.Settings.MaxMemoryPolicy.CountsFrequency() }
func (m Meter) minutes() uint32       { return uint32(m.NowMs/60_000) & 0xffff }
func (m Meter) ticks() uint32         { return uint32(m.NowMs/usageTickMs) & usageMask }

// Initial returns the usage of a new key.
func (m Meter) Initial() uint32 {
	if m.countsFrequency() {
		return m.minutes()<<8 | initialFrequency
	}
	return m.ticks()
}

// IdleMs returns how long ago a key was used.
func (m Meter) IdleMs(usage uint32) int64 { return int64((m.ticks()-usage)&usageMask) * usageTickMs }

// UsedMs returns the Unix time that IdleMs counts from.
func (m Meter) UsedMs(usage uint32) int64 { return m.NowMs - m.NowMs%usageTickMs - m.IdleMs(usage) }

// Frequency returns a key's counter, less what it has decayed by.
func (m Meter) Frequency(usage uint32) uint32 {
	counter := usage & 0xff
	if period := m.Settings.LFUDecayMinutes; period > 0 {
		counter -= min(counter, uint32(int((m.minutes()-usage>>8)&0xffff)/period))
	}
	return counter
}

// Touch records one use of a key.
func (m Meter) Touch(entry *keyspace.Entry, random *rand.Rand) {
	if !m.countsFrequency() {
		if !m.Settings.MaxMemoryPolicy.IgnoresReads() {
			entry.SetUsage(m.ticks())
		}
		return
	}
	counter := m.Frequency(entry.Usage())
	odds := max(int(counter)-initialFrequency, 0)*m.Settings.LFULogFactor + 1
	if counter < 0xff && random.IntN(odds) == 0 {
		counter++
	}
	entry.SetUsage(m.minutes()<<8 | counter)
}

// Restore gives a key the history that RESTORE passes. A negative value is absent.
func (m Meter) Restore(entry *keyspace.Entry, idleSeconds, frequency int64) {
	switch counts := m.countsFrequency(); {
	case counts && frequency >= 0:
		entry.SetUsage(m.minutes()<<8 | uint32(frequency))
	case !counts && idleSeconds >= 0:
		ticks := min(idleSeconds, usageMask*usageTickMs/1000/2) * 1000 / usageTickMs
		entry.SetUsage(uint32(m.NowMs/usageTickMs - ticks))
	}
}
