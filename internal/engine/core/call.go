package core

import (
	"fmt"
	"math"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/heavy"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/scan"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// Value is what a key holds: packed bytes, or an Object. A collection with no
// packed bytes, or whose Object has no elements, is empty, and storing it
// deletes the key. Only a stream may be empty.
type Value = keyspace.Value

// Object is the large form of a collection.
type Object = keyspace.Object

// Settings is the part of the configuration that handlers obey.
type Settings = settings.Settings

// Fence is a place among the effects.
type Fence = effects.Fence

//nolint:revive // package peer describes these states of a client
type (
	Origin    = peer.Origin
	Context   = peer.Context
	ReplyMode = peer.ReplyMode
	OneShot   = peer.OneShot
)

//nolint:revive // and their values
const (
	FromNetwork, FromJournal, FromPrimary  = peer.FromNetwork, peer.FromJournal, peer.FromPrimary
	AtTopLevel, InMulti, InScript          = peer.AtTopLevel, peer.InMulti, peer.InScript
	RepliesOn, RepliesOff, RepliesSkipNext = peer.RepliesOn, peer.RepliesOff, peer.RepliesSkipNext
	Asking, Caching                        = peer.Asking, peer.Caching
)

// Errors that many commands give.
const (
	ErrSyntax     = spec.ErrSyntax
	ErrWrongType  = "WRONGTYPE Operation against a key holding the wrong kind of value"
	ErrNotInteger = spec.ErrNotInteger
	ErrNotFloat   = "ERR value is not a valid float"
	ErrNegative   = "ERR value is out of range, must be positive"
	ErrNoSuchKey  = "ERR no such key"
	ErrOverflow   = "ERR increment or decrement would overflow"
	ErrNoSuchDB   = "ERR DB index is out of range"
)

// Call is one invocation of a command. The handler writes exactly one reply to
// it, and keeps neither the Call nor its Args after returning. A method that
// reports false has written the error.
type Call struct {
	*protocol.Writer
	Engine   *Engine
	Client   *Client
	Command  *Command
	Args     [][]byte
	DB       *DB
	Settings *Settings
	// Scratch is a buffer that outlives the call, for building a packed value
	// without allocating. Start from Scratch[:0], and store back what grew.
	Scratch []byte

	// nested is the request of the command that this one invokes.
	nested request
	callState
}

type callState struct {
	From Context

	request   *request
	raw       []byte
	hash      uint32 // of Args[1], if hashed
	hashed    bool
	lasting   bool // as in protocol.Request
	changed   bool
	journaled bool
	blocked   bool
	failed    bool
	retried   bool // the command has blocked before
	// queued is set while a LAZY command runs, long after its receipt.
	queued *lazy.Item
	// job is set outside the lock. Under it, left says that the handler has asked to go there.
	job            *heavy.Job
	mayLeave, left bool
}

// Now returns the time in Unix milliseconds: that of the command's receipt.
func (c *Call) Now() int64 {
	if c.queued != nil {
		return c.queued.ReceivedMs
	}
	return c.Engine.now
}

// Passed reports whether a deadline that the command sets is already over, so
// that the key should be deleted instead. It never is under import-mode, or for
// a command that is replayed or comes from the primary: the deletion follows.
func (c *Call) Passed(deadline int64) bool {
	return deadline <= c.Now() && c.Client.Origin == FromNetwork && !c.Engine.replica && !c.Settings.ImportMode
}

// Errorf writes an error. The message starts with its code.
func (c *Call) Errorf(format string, args ...any) { c.Error(fmt.Sprintf(format, args...)) }

// ArityError writes the error for a wrong number of arguments.
func (c *Call) ArityError() { c.Error(registry.ArityError(c.Command)) }

// SubcommandSyntaxError writes the error for a subcommand's unknown options.
func (c *Call) SubcommandSyntaxError() {
	c.Errorf("ERR unknown subcommand or wrong number of arguments for '%.128s'. Try %s HELP.",
		c.Args[1], strings.ToUpper(string(c.Args[0])))
}

// Is reports whether arg is word, in any letter case.
func Is(arg []byte, word string) bool { return spec.Is(arg, word) }

// ParseInt reads an integer argument.
func (c *Call) ParseInt(arg []byte) (int64, bool) {
	n, ok := protocol.ParseInt(arg)
	if !ok {
		c.Error(ErrNotInteger)
	}
	return n, ok
}

// ParseIntIn reads an integer from low to high. A message, if given, is the
// error for whatever is wrong with it.
func (c *Call) ParseIntIn(arg []byte, low, high int64, message string) (int64, bool) {
	return spec.ParseIntIn(c.Writer, arg, low, high, message)
}

// ParseCount reads an integer that is not negative.
func (c *Call) ParseCount(arg []byte) (int64, bool) {
	return c.ParseIntIn(arg, 0, math.MaxInt64, ErrNegative)
}

// ParseFloat reads a floating-point argument.
func (c *Call) ParseFloat(arg []byte) (float64, bool) {
	f, ok := decimal.Parse(arg)
	if !ok {
		c.Error(ErrNotFloat)
	}
	return f, ok
}

// ParseCursor reads the cursor of a scan.
func (c *Call) ParseCursor(arg []byte) (scan.Scan, bool) {
	if c.job != nil {
		c.job.KeepWhole()
	}
	return scan.Begin(c.Writer, arg)
}

// ParseDB reads the number of a database.
func (c *Call) ParseDB(arg []byte) (*DB, bool) {
	index, ok := c.ParseIntIn(arg, math.MinInt32, math.MaxInt32, "")
	if !ok {
		return nil, false
	}
	db := c.Engine.DB(index)
	if db == nil {
		c.Error(ErrNoSuchDB)
	}
	return db, db != nil
}

// MaxStringBytes is the most that a record can hold, and so the highest proto-max-bulk-len.
const MaxStringBytes = math.MaxUint32

// StringLimit returns how long a command may make a string. One that is
// replayed or relayed was accepted under the limit of its own time and place.
func (c *Call) StringLimit() int64 {
	if c.Client.Origin != FromNetwork {
		return MaxStringBytes
	}
	return c.Settings.MaxBulkBytes
}

// StringFits reports whether a string may have size bytes after offset.
func (c *Call) StringFits(offset int64, size int) bool {
	fits := offset <= c.StringLimit()-int64(size)
	if !fits {
		c.Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
	}
	return fits
}

// CloneArgs copies arguments into one new buffer.
func CloneArgs(args [][]byte) [][]byte { return spec.CloneArgs(args) }
