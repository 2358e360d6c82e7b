package engine

import "github.com/lazuli-db/lazuli/engine/internal/core"

// The types that the server works with. Package core documents them.
//
//nolint:revive // a comment on each alias would repeat core's
type (
	Engine     = core.Engine
	Options    = core.Options
	Settings   = core.Settings
	Permission = core.Permission

	Client  = core.Client
	Conn    = core.Conn
	Peer    = core.Peer
	Buffers = core.Buffers
	Output  = core.Output
	Outcome = core.Outcome
	Fence   = core.Fence

	Command      = core.Command
	Call         = core.Call
	Wait         = core.Wait
	Context      = core.Context
	Info         = core.Info
	CommandStats = core.CommandStats

	Snapshot = core.Snapshot
	Loader   = core.Loader
)

// The constants that go with them.
const (
	MaxBatch        = core.MaxBatch
	RedisVersion    = core.RedisVersion
	IdleBufferBytes = core.IdleBufferBytes

	FromNetwork = core.FromNetwork
	FromJournal = core.FromJournal
	FromPrimary = core.FromPrimary

	Admin     = core.Admin
	NoScript  = core.NoScript
	NoMulti   = core.NoMulti
	Blocking  = core.Blocking
	Fast      = core.Fast
	OKLoading = core.OKLoading
	OKStale   = core.OKStale
	OKBusy    = core.OKBusy

	InAdmin      = core.InAdmin
	InDangerous  = core.InDangerous
	InConnection = core.InConnection

	PausedForFailover = core.PausedForFailover
	PausedForShutdown = core.PausedForShutdown

	ClassReplica = core.ClassReplica

	ErrSyntax = core.ErrSyntax
)

// Is reports whether arg is word, in any letter case.
func Is(arg []byte, word string) bool { return core.Is(arg, word) }

// Family gives commands their documentation group and their ACL category.
func Family(group string, category core.Categories, commands ...*Command) []*Command {
	return core.Family(group, category, commands...)
}

// CloneArgs copies arguments into one new buffer.
func CloneArgs(args [][]byte) [][]byte { return core.CloneArgs(args) }
