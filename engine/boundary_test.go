package engine_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// boundaryData gives each key a type, in the small form and in the large.
func boundaryData(key string) []string {
	many := func(prefix string) string {
		var words strings.Builder
		for n := range 12 {
			fmt.Fprintf(&words, " %s %d", prefix, n)
		}
		return words.String()
	}
	return map[string][]string{
		"string": {"SET string 9223372036854775806"},
		"long":   {"SETRANGE long 40000 x"},
		"sketch": {"PFADD sketch a b c"},
		"list":   {"RPUSH list 1 0"},
		"List":   {"RPUSH List" + many("1")},
		"set":    {"SADD set 1 0"},
		"Set":    {"SADD Set" + many("a")},
		"hash":   {"HSET hash 1 0 a 1"},
		"Hash":   {"HSET Hash" + many("") + " a 1 b 2"},
		"zset":   {"ZADD zset inf a -inf 0 1 1"},
		"Zset":   {"ZADD Zset" + many("0"), "GEOADD Zset 1 1 a"},
		"stream": {"XADD stream 1 a 1", "XADD stream 2 a 1", "XGROUP CREATE stream a 0", "XREADGROUP GROUP a a STREAMS stream >"},
		"json":   {"JSON.SET json $ [0,1,[2]]"},
		"bloom":  {"BF.RESERVE bloom 0.1 1"},
		"":       nil,
	}[key]
}

// boundaries makes up arguments that follow a command's Syntax, with extreme values.
type boundaries struct {
	*rand.Rand
	keys, tame, extreme []string
}

func newBoundaries(seed uint64) boundaries {
	return boundaries{
		Rand: rand.New(rand.NewPCG(seed, 2)),
		keys: append(strings.Fields("string long sketch list List set Set hash Hash zset Zset stream"), ""),
		tame: strings.Fields("0 1 1 1 2 -1 a"),
		extreme: append(strings.Fields(`9223372036854775807 9223372036854775806 -9223372036854775808 -9223372036854775807
			4611686018427387904 -4611686018427387904 -4611686018427387903 18446744073709551615 2147483647 2147483648 -2147483649
			4294967296 65535 1048575 8388607 -2 63 64 180 -85.05112878 inf -inf nan 1e308 -1e308 5e-324 -0 ( [ (1 [a - + * $ > ~ # #1
			#9223372036854775807 i64 u63 i1 0-0 1-* (0-0 18446744073709551615-18446744073709551615 18446744073709551615-*
			(18446744073709551615-18446744073709551615 *->a HYLL`), "", "\x00\r\n", strings.Repeat("x", 600)),
	}
}

func (b boundaries) pick(words []string) string { return words[b.IntN(len(words))] }

// fill appends one reading of syntax, up to its end or a closing bracket.
func (b boundaries) fill(args, syntax []string, home string) (filled, rest []string) {
	for len(syntax) > 0 && syntax[0] != "]" {
		word := b.pick(strings.Split(syntax[0], "|"))
		switch syntax = syntax[1:]; {
		case word == "[":
			optional, after := b.fill(nil, syntax, home)
			if syntax = after[1:]; b.IntN(3) == 0 {
				args = append(args, optional...)
			}
		case word == "...":
		case word == strings.ToUpper(word) || (word == "*" && b.IntN(2) == 0):
			args = append(args, word)
		case slices.Contains([]string{"key", "key1", "key2", "newkey", "source", "destination"}, word):
			args = append(args, b.pick([]string{home, home, b.pick(b.keys)}))
		case slices.Contains([]string{"group", "consumer"}, word):
			args = append(args, "a")
		case word == "path" && b.IntN(4) > 0:
			args = append(args, b.pick([]string{"$", ".", "$..*", "[-1]"}))
		case word == "numkeys" && b.IntN(4) > 0:
			args = append(args, "1")
		default:
			args = append(args, b.pick([][]string{b.tame, b.extreme}[b.IntN(2)]))
		}
	}
	return args, syntax
}

func (b boundaries) command(cmd *core.Command) (args []string, home string) {
	homes := map[string][]string{
		"string": {"string", "long"}, "bitmap": {"string", "long"}, "hyperloglog": {"sketch"}, "list": {"list", "List"},
		"set": {"set", "Set"}, "hash": {"hash", "Hash"}, "sorted-set": {"zset", "Zset"}, "geo": {"zset", "Zset"}, "stream": {"stream"},
		"json": {"json"}, "bf": {"bloom"},
	}[cmd.Group]
	if home = b.pick(b.keys); homes != nil {
		home = b.pick(homes)
	}
	syntax := strings.Fields(strings.NewReplacer("[", " [ ", "]", " ] ", " | ", "|", "<", "", ">", "").Replace(cmd.Syntax))
	args, _ = b.fill(strings.Split(cmd.Name, "|"), syntax, home)
	if len(args) > 1 && b.IntN(8) == 0 {
		args = args[:1+b.IntN(len(args)-1)]
	}
	return args, home
}

// TestBoundaryArguments sends every command extreme arguments: plainly, lazily and
// in transactions. The server must neither panic nor hang, and must recover its data.
func TestBoundaryArguments(t *testing.T) {
	for seed := range enginetest.Seeds(8) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			s := enginetest.New(t, smallLimits, func(s *core.Settings) {
				s.Databases, s.MaxBulkBytes, s.OutputLimits[settings.ClassNormal].HardBytes = 2, 1<<16, 1<<17
				s.LazyQueueMaxCommands, s.MaxMemoryPolicy = []int{1, 3, 1000}[seed%3], settings.EvictionPolicy(seed%8)
				s.MaxMemoryBytes = 1<<20 + 120<<10
			})
			s.Engine.HeavyElements = int(seed % 2 * 100)
			b := newBoundaries(seed)
			commands := slices.DeleteFunc(slices.Collect(s.Engine.Commands()), func(cmd *core.Command) bool { return cmd.Name == "pfselftest" })
			for step := range 12 * len(commands) {
				tryBoundaries(t, s, b, commands[b.IntN(len(commands))])
				if s.Advance(time.Millisecond); step%50 == 0 {
					s.Engine.Work()
				}
				if step%1000 == 0 {
					s.Snapshot(func() { tryBoundaries(t, s, b, commands[b.IntN(len(commands))]) })
				}
			}
			s.Configure(func(s *core.Settings) { s.OutputLimits[settings.ClassNormal].HardBytes = 0 })
		})
	}
}

func tryBoundaries(t *testing.T, s *enginetest.Server, b boundaries, cmd *core.Command) {
	args, home := b.command(cmd)
	defer func() {
		if cause := recover(); cause != nil {
			t.Logf("%.100q", args)
			s.Unchecked = true
			panic(cause)
		}
	}()
	c := s.Connect()
	if b.IntN(3) == 0 {
		c.SendArgs("DEL", home)
		c.Send(boundaryData(home)...)
		c.SendArgs("PEXPIRE", home, b.pick([]string{"5", "500000"}))
	}
	if cmd.Has(spec.Write) && b.IntN(2) == 0 {
		args = append([]string{"LAZY"}, args...)
	}
	if b.IntN(4) == 0 {
		c.Send("MULTI")
		c.SendArgs(args...)
		c.Send("EXEC")
	} else {
		c.SendArgs(args...)
	}
	c.Replies()
	c.Close()
	s.Engine.Lock()
	s.Engine.Unpause(pause.ByClient)
	s.Engine.Unlock()
}

// TestDamagedValues restores payloads that have a right checksum but a wrong
// byte. Whatever is accepted must then bear any command, and be recovered.
func TestDamagedValues(t *testing.T) {
	s := enginetest.New(t, smallLimits, func(s *core.Settings) { s.MaxBulkBytes, s.OutputLimits[settings.ClassNormal].HardBytes = 1<<16, 1<<17 })
	b, c := newBoundaries(1), s.Connect()
	commands := slices.DeleteFunc(slices.Collect(s.Engine.Commands()), func(cmd *core.Command) bool { return len(cmd.Keys) == 0 })
	for round := range 1000 {
		key := b.pick([]string{"sketch", "List", "Set", "Hash", "Zset", "stream", "stream", "stream"})
		c.SendArgs("DEL", key)
		c.Send(boundaryData(key)...)
		c.Replies()
		body, err := codec.OpenPayload([]byte(c.Do("DUMP", key).Text))
		if err != nil {
			t.Fatal(err)
		}
		body[b.IntN(len(body))] = []byte{0, 1, 2, 0x7f, 0xff, byte(b.Uint32())}[b.IntN(6)]
		if c.Do("RESTORE", key, "0", string(codec.SealPayload(body)), "REPLACE").Text != "OK" {
			continue
		}
		c.Do("COPY", key, fmt.Sprint("kept", round))
		other := s.Connect()
		for range 100 {
			if args, home := b.command(commands[b.IntN(len(commands))]); home == key {
				other.SendArgs(args...)
				other.Close()
				other = s.Connect()
			}
		}
		other.Close()
	}
}
