package engine

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// The types that a program works with. The packages behind them document them.
//
//nolint:revive // a comment on each alias would repeat core's
type (
	Engine     = core.Engine
	Options    = core.Options
	Settings   = core.Settings
	Permission = settings.Permission

	Client  = core.Client
	Conn    = peer.Conn
	Peer    = peer.Identity
	Buffers = peer.Buffers
	Output  = peer.Output
	Outcome = peer.Outcome
	Fence   = core.Fence

	Command      = core.Command
	Call         = core.Call
	Wait         = core.Wait
	Context      = core.Context
	Info         = info.Section
	CommandStats = stats.Command

	Snapshot = image.Snapshot
	Loader   = image.Loader
)

// The constants that go with them.
const (
	MaxBatch        = core.MaxBatch
	RedisVersion    = core.RedisVersion
	IdleBufferBytes = core.IdleBufferBytes

	FromNetwork = core.FromNetwork
	FromJournal = core.FromJournal
	FromPrimary = core.FromPrimary

	Admin     = spec.Admin
	NoScript  = spec.NoScript
	NoMulti   = spec.NoMulti
	Blocking  = spec.Blocking
	Fast      = spec.Fast
	OKLoading = spec.OKLoading
	OKStale   = spec.OKStale
	OKBusy    = spec.OKBusy

	InAdmin      = spec.InAdmin
	InDangerous  = spec.InDangerous
	InConnection = spec.InConnection

	PausedForFailover = pause.ForFailover
	PausedForShutdown = pause.ForShutdown

	ClassReplica = settings.ClassReplica

	ErrSyntax = core.ErrSyntax
)

// Is reports whether arg is word, in any letter case.
func Is(arg []byte, word string) bool { return core.Is(arg, word) }

// Family gives commands their documentation group and their ACL category.
func Family(group string, category spec.Categories, commands ...*Command) []*Command {
	return core.Family(group, category, commands...)
}

// CloneArgs copies arguments into one new buffer.
func CloneArgs(args [][]byte) [][]byte { return core.CloneArgs(args) }
