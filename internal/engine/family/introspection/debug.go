package introspection

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const debugFlags = admin | spec.NoScript

// guardDebug makes a handler obey enable-debug-command.
func guardDebug(run func(*core.Call)) func(*core.Call) {
	return func(c *core.Call) {
		if !c.Settings.EnableDebugCommand.Allows(c.Client) {
			c.Error(`ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", you can run it ` +
				"from a local connection, otherwise you need to set this option in the configuration file, and then restart the server.")
			return
		}
		run(c)
	}
}

func debugCommand() *core.Command {
	const reads = debugFlags&^spec.OKLoading | spec.ShowsData
	accept := func(c *core.Call) { c.OK() }
	subcommands := []*core.Command{
		{Name: "sleep", Arity: 3, Flags: debugFlags, Run: debugSleep,
			Syntax: "seconds", Summary: "Stops the whole server for a while."},
		{Name: "set-active-expire", Arity: 3, Flags: debugFlags, Run: switching(func(e *core.Engine, on bool) { e.ActiveExpiry = on }),
			Syntax: "<0 | 1>", Summary: "Switches the expiry of keys that nobody uses."},
		{Name: "pause-cron", Arity: 3, Flags: debugFlags, Run: switching(core.SuspendChores),
			Syntax: "<0 | 1>", Summary: "Suspends the periodic chores of the engine's features."},
		{Name: "set-disable-deny-scripts", Arity: 3, Flags: debugFlags, Run: switching(admitScripts),
			Syntax: "<0 | 1>", Summary: "Lets scripts call DEBUG PROTOCOL, DEBUG SLEEP and CLIENT LIST."},
		{Name: "populate", Arity: -3, Flags: spec.Admin | spec.NoScript | spec.Write | spec.DenyOOM | spec.SeesAllKeys, Run: populate,
			Syntax: "count [prefix [size]]", Summary: "Creates the strings key:0, key:1 and so on, where they are missing. They are journaled."},
		{Name: "object", Arity: 3, Flags: reads, Run: debugObject,
			Syntax: "key", Summary: "Describes how a key is held."},
		{Name: "digest", Arity: 2, Flags: reads | spec.SeesAllKeys, Run: digestAll,
			Summary: "Returns a hash of all the data, the same that Redis gives."},
		{Name: "digest-value", Arity: -2, Flags: reads, Run: digestValues,
			Syntax: "[key ...]", Summary: "Returns a hash of each key's value, the same that Redis gives."},
		{Name: "protocol", Arity: 3, Flags: debugFlags, Run: debugProtocol,
			Syntax: "type", Summary: "Returns a sample of a RESP3 type."},
		{Name: "error", Arity: 3, Flags: debugFlags, Run: func(c *core.Call) { c.Error(string(c.Args[2])) },
			Syntax: "text", Summary: "Returns the text as an error."},
		{Name: "stringmatch-len", Arity: 2, Flags: debugFlags, Run: exerciseGlob,
			Summary: "Matches random patterns against random text."},
		{Name: "quicklist-packed-threshold", Arity: 3, Flags: debugFlags, Run: accept,
			Syntax: "size", Summary: "Does nothing; it is accepted for compatibility only."},
		{Name: "replybuffer", Arity: 4, Flags: debugFlags, Run: accept,
			Syntax: "option value", Summary: "Does nothing; it is accepted for compatibility only."},
	}
	for _, sub := range subcommands {
		sub.Run = guardDebug(sub.Run)
	}
	return &core.Command{Name: "debug", Arity: -2, Flags: debugFlags, Subcommands: subcommands,
		Summary: "Aids in testing. It is off unless enable-debug-command allows it."}
}

func switching(set func(e *core.Engine, on bool)) func(*core.Call) {
	return func(c *core.Call) {
		if n, ok := c.ParseInt(c.Args[2]); ok {
			set(c.Engine, n != 0)
			c.OK()
		}
	}
}

func admitScripts(e *core.Engine, on bool) {
	for _, name := range []string{"debug|protocol", "debug|sleep", "client|list"} {
		if cmd := e.Command(name); on {
			cmd.Flags &^= spec.NoScript
		} else {
			cmd.Flags |= spec.NoScript
		}
	}
}

func debugSleep(c *core.Call) {
	if seconds, ok := c.ParseFloat(c.Args[2]); ok {
		time.Sleep(time.Duration(min(max(seconds, 0), math.MaxInt32) * float64(time.Second)))
		c.OK()
	}
}

func populate(c *core.Call) {
	if len(c.Args) > 5 {
		c.SubcommandSyntaxError()
		return
	}
	count, ok := c.ParseCount(c.Args[2])
	prefix, size := []byte("key"), int64(0)
	if len(c.Args) > 3 {
		prefix = c.Args[3]
	}
	if ok && len(c.Args) > 4 {
		size, ok = c.ParseCount(c.Args[4])
	}
	if !ok || !c.StringFits(size, 0) {
		return
	}
	// No key takes less, so this many cannot fit.
	const minKeyBytes = 16
	if limit := c.Settings.MaxMemoryBytes; limit > 0 && count > limit/(size+minKeyBytes) {
		c.Error(core.ErrOOM)
		return
	}
	createStrings(c, count, prefix, size)
	c.OK()
}

// createStrings gives key number n the value "value:n", cut or padded to size unless that is 0.
func createStrings(c *core.Call, count int64, prefix []byte, size int64) {
	// Alone, the command is not atomic in the journal, so that replay need not hold all of it at once.
	const transactionBytes = 1 << 20
	var key, text []byte
	padded, unfenced := make([]byte, size), 0
	for n := range count {
		key = strconv.AppendInt(append(append(key[:0], prefix...), ':'), n, 10)
		edit := c.EditAny(c.DB, key)
		if edit.Exists() {
			continue
		}
		text = strconv.AppendInt(append(text[:0], "value:"...), n, 10)
		value := text
		if size > 0 {
			copy(padded, text)
			value = padded
		}
		if unfenced += len(key) + len(value); unfenced > transactionBytes && c.From == core.AtTopLevel {
			c.Engine.Fence()
			unfenced = 0
		}
		edit.Set(core.Value{Kind: codec.String, Packed: value}, 0, notify.Event{})
		c.Journal([]byte("SET"), key, value)
	}
}

func debugObject(c *core.Call) {
	key := c.Peek(c.Args[2])
	if !key.Exists() {
		c.Error(core.ErrNoSuchKey)
		return
	}
	length := -1 // the type byte does not count
	encoder := codec.Encoder{Version: codec.StoreVersion, Spill: func(chunk []byte) { length += len(chunk) }}
	kind := c.TypeOf(key.Value)
	kind.Encode(&encoder, key.Value)
	const lruClockMask = 1<<24 - 1
	c.Status(fmt.Sprintf("Value at:0x0 refcount:1 encoding:%s serializedlength:%d lru:%d lru_seconds_idle:%d",
		kind.Encoding(key.Value), length+len(encoder.Buf), key.UsedMs/1000&lruClockMask, key.IdleSeconds))
}

// debugProtocol gives Redis's own samples, which client libraries test against.
func debugProtocol(c *core.Call) {
	three := func(header func(int), follow func(i int)) {
		header(3)
		for i := range 3 {
			c.Int(i)
			follow(i)
		}
	}
	switch name := strings.ToLower(string(c.Args[2])); name {
	case "string":
		c.BulkString("Hello World")
	case "integer":
		c.Int(12345)
	case "double":
		c.Double(3.141)
	case "bignum":
		c.BigNumber("1234567999999999999999999999999999999")
	case "null":
		c.Null()
	case "array":
		three(c.Array, func(int) {})
	case "set":
		three(c.Set, func(int) {})
	case "map":
		three(c.Map, func(i int) { c.Bool(i == 1) })
	case "attrib":
		if c.RESP3 {
			c.Raw([]byte("|1\r\n$14\r\nkey-popularity\r\n*2\r\n$7\r\nkey:123\r\n:90\r\n"))
		}
		c.BulkString("Some real reply following the attribute")
	case "push":
		if !c.RESP3 {
			c.Error("ERR RESP2 is not supported by this command")
			return
		}
		sample := func(w *protocol.Writer) {
			w.Push(2)
			w.BulkString("server-cpu-usage")
			w.Int(42)
		}
		if c.From == core.AtTopLevel {
			c.Unsilenced(func() { sample(c.Writer) })
		} else {
			sample(c.Client.Pushes())
		}
		c.BulkString("Some real reply following the push reply")
	case "verbatim":
		c.Verbatim("txt", "This is a verbatim\nstring")
	case "true", "false":
		c.Bool(name == "true")
	default:
		c.Error("ERR Wrong protocol type name. Please use one of the following: " +
			"string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|true|false")
	}
}

func exerciseGlob(c *core.Call) {
	const rounds, alphabet = 100_000, `*?[]^-\ab`
	var buffer [32]byte
	for range rounds {
		for i := range buffer {
			buffer[i] = alphabet[c.Engine.Rand.IntN(len(alphabet))]
		}
		cut := c.Engine.Rand.IntN(len(buffer))
		glob.Match(buffer[:cut], buffer[cut:])
	}
	c.Status("Apparently Redis did not crash: test passed")
}

// RegisterDebug adds subcommands to DEBUG. They are for administrators, are
// refused in scripts, and obey enable-debug-command.
func RegisterDebug(e *core.Engine, subcommands ...*core.Command) {
	for _, sub := range subcommands {
		sub.Flags |= spec.Admin | spec.NoScript
		sub.Run = guardDebug(sub.Run)
	}
	e.Register(core.Family("server", 0, &core.Command{Name: "debug", Subcommands: subcommands})...)
}
