package config

import (
	"slices"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// Watcher puts a change of settings into effect, or refuses it. It runs with
// the engine's lock held. If a later watcher refuses, it is called again with
// its arguments exchanged.
type Watcher func(old, next *Config) error

// Live is the settings in force.
type Live struct {
	engine   *core.Engine
	current  atomic.Pointer[Config]
	watchers []Watcher

	// Pending, if set, returns work that a change has begun and that CONFIG SET
	// should see through, outside the lock, before it answers. It may return nil.
	Pending func() func() error
	// CurrentUsers, if set, returns the "user" directives for CONFIG REWRITE.
	CurrentUsers func() [][]string
}

// NewLive publishes the settings that the engine was made with.
func NewLive(e *core.Engine, initial Config) *Live {
	live := &Live{engine: e}
	live.current.Store(&initial)
	return live
}

// Get returns the current settings, which must not be changed.
func (l *Live) Get() *Config { return l.current.Load() }

// Watch adds a watcher. It is for start-up only.
func (l *Live) Watch(watcher Watcher) { l.watchers = append(l.watchers, watcher) }

// Change applies edit to a copy of the settings and puts that in force, or
// changes nothing. Edit must replace slices, not write to them. The engine's
// lock must be held.
func (l *Live) Change(edit func(next *Config) error) error {
	old := l.Get()
	next := *old
	if err := edit(&next); err != nil {
		return err
	}
	for i, watcher := range l.watchers {
		if err := watcher(old, &next); err != nil {
			for _, undo := range slices.Backward(l.watchers[:i]) {
				_ = undo(&next, old) // the old settings were in force a moment ago
			}
			return err
		}
	}
	l.current.Store(&next)
	l.engine.Configure(next.Engine)
	return nil
}
