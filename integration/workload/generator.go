package workload

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/zeebo/xxh3"
)

// Generator makes random commands of every family. None of them blocks for long.
type Generator struct {
	// Repeatable leaves out the commands whose effect or reply depends on chance,
	// on the time or on how a server lays out its data, so that two servers agree.
	Repeatable bool
	// Expiring adds deadlines that pass within two seconds of NowMs.
	Expiring bool
	NowMs    int64
	// Newer adds the commands and options that came after Redis 7.2, as far as one of these servers has them.
	Newer Servers
	// Invalid is the percentage of commands that get a wrong argument.
	Invalid int
	// Payloads holds replies of DUMP, for RESTORE to use.
	Payloads []string

	random  *rand.Rand
	nextID  int
	weights []*template
}

// Servers is a set of the releases that have more than Redis 7.2.
type Servers uint8

// The releases. Lazuli has the commands of all of them.
const (
	Redis8 Servers = 1 << iota // up to 8.8
	Redis810
	Valkey9
	Modules    // Redis 8 with JSON and Bloom filters
	AllServers = Redis8 | Redis810 | Valkey9 | Modules
)

// NewGenerator returns a generator whose commands follow from seed.
func NewGenerator(seed uint64) *Generator {
	g := &Generator{random: rand.New(rand.NewPCG(seed, 0))}
	for _, line := range strings.Split(strings.TrimSpace(templates), "\n") {
		if t := parseTemplate(line); t != nil {
			for range t.weight {
				g.weights = append(g.weights, t)
			}
		}
	}
	return g
}

// SmallLimits is the flags that make collections of the generator's sizes
// cross between their small and large forms.
func SmallLimits() []string {
	return strings.Fields(`--set-max-intset-entries 6 --hash-max-listpack-entries 5 --zset-max-listpack-entries 5
		--list-max-listpack-size 4 --stream-node-max-entries 4 --hll-sparse-max-bytes 40`)
}

// Command is a generated command.
type Command struct {
	Args []string
	// Group, if not 0, says that the reply's items are in no order, in groups of this size.
	Group int
	// Newer says that Redis 7.2 lacks the command or an option, and Spoiled that an argument was made wrong.
	Newer, Spoiled bool
}

// Name returns the name as the command table has it.
func (c Command) Name() string {
	name := c.Args[0]
	if (name == "XGROUP" || name == "XINFO" || name == "FUNCTION") && len(c.Args) > 1 {
		name += "|" + c.Args[1]
	}
	return strings.ToLower(name)
}

type template struct {
	words                  []string
	weight, group          int
	unrepeatable, expiring bool
	// only lists the servers that have the command, unless all do.
	only Servers
	// fragile says that junk could make the command block, depend on the clock,
	// or have a result that Redis leaves open.
	fragile bool
}

func parseTemplate(line string) *template {
	command, marks, _ := strings.Cut(line, " # ")
	t := &template{words: strings.Fields(command), weight: 4}
	if len(t.words) == 0 {
		return nil
	}
	for _, sign := range []string{"0.001", "$never", "$script", "ZADD $lexset"} {
		t.fragile = t.fragile || strings.Contains(command, sign)
	}
	for _, mark := range strings.Fields(marks) {
		switch mark {
		case "unordered":
			t.group = 1
		case "pairs":
			t.group = 2
		case "unrepeatable":
			t.unrepeatable = true
		case "expiring":
			t.expiring = true
		case "redis8":
			t.only |= Redis8
		case "redis8.10":
			t.only |= Redis810
		case "modules":
			t.only |= Modules
		case "valkey9":
			t.only |= Valkey9
		default:
			t.weight, _ = strconv.Atoi(mark)
		}
	}
	return t
}

// Next returns a command.
func (g *Generator) Next() Command {
	t := g.weights[g.random.IntN(len(g.weights))]
	lacking := t.only != 0 && t.only&g.Newer == 0
	if lacking || (t.unrepeatable && g.Repeatable) || (t.expiring && !g.Expiring) || (t.weight == 1 && g.random.IntN(4) > 0) {
		return g.Next()
	}
	var args []string
	for _, word := range t.words {
		args = g.expandCounted(args, word)
	}
	spoiled := !t.fragile && g.random.IntN(100) < g.Invalid
	if spoiled {
		args = g.spoil(args)
	}
	return Command{Args: args, Group: t.group, Newer: t.only != 0, Spoiled: spoiled}
}

func (g *Generator) spoil(args []string) []string {
	junk := g.pick("", "junk", "-1", "0", "1.5", "9223372036854775807", "-9223372036854775808", "99999999999999999999", "nan", "(", "NX")
	at := 1 + g.random.IntN(len(args))
	switch {
	case at == len(args):
		return append(args, junk)
	case g.random.IntN(3) == 0:
		return args[:at]
	}
	args[at] = junk
	return args
}

func (g *Generator) pick(choices ...string) string { return choices[g.random.IntN(len(choices))] }

func (g *Generator) number(low, high int) string {
	return strconv.Itoa(low + g.random.IntN(high-low+1))
}

// expandCounted is expand, but for a word after = it puts the number of repeats first.
func (g *Generator) expandCounted(args []string, word string) []string {
	word, counted := strings.CutPrefix(word, "=")
	if !counted {
		return g.expand(args, word)
	}
	items := g.expand(nil, word)
	return append(append(args, strconv.Itoa(len(items)/(1+strings.Count(word, ",")))), items...)
}

// expand appends what one word of a template stands for: a|b is a choice, a,b
// a sequence, a? optional, a+ repeated, and $name or @kind a random value or key.
func (g *Generator) expand(args []string, word string) []string {
	if optional, ok := strings.CutSuffix(word, "?"); ok {
		if g.random.IntN(3) > 0 {
			return args
		}
		word = optional
	}
	times := 1
	if repeated, ok := strings.CutSuffix(word, "+"); ok && repeated != "" {
		word, times = repeated, 1+g.random.IntN(1+g.random.IntN(6))
	}
	for range times {
		for part := range strings.SplitSeq(g.pick(strings.Split(word, "|")...), ",") {
			args = append(args, g.value(part))
		}
	}
	return args
}

func (g *Generator) key(kind string) string {
	if kind == "any" || g.random.IntN(40) == 0 {
		kind = g.pick("string", "number", "list", "set", "hash", "zset", "stream", "bits", "geo")
	}
	return kind + g.number(0, 2)
}

func (g *Generator) member() string {
	switch g.random.IntN(40) {
	case 0:
		return strings.Repeat("long", 20) + g.number(0, 2)
	case 1:
		return g.pick("", "\x00\xff\r\n", "007", "-0", "70000", "-5000000000")
	}
	return g.pick("", "", "m") + g.number(0, 11)
}

// document returns JSON, at times too long to be packed.
func (g *Generator) document() string {
	elements := strings.Repeat(`"an element",`, g.random.IntN(2)*g.random.IntN(300))
	return `{"a":[` + elements + `1,2,3],"n":` + g.number(0, 9) + `,"s":"text","t":true,"o":{"a":[4,{"t":false}]}}`
}

func (g *Generator) streamID() string {
	return g.number(max(g.nextID-12, 0), g.nextID+1) + g.pick("", "-0", "-1")
}

func (g *Generator) value(word string) string {
	if kind, ok := strings.CutPrefix(word, "@"); ok {
		return g.key(kind)
	}
	switch word {
	case "$member":
		return g.member()
	case "$text":
		return g.pick(g.member(), g.member(), strings.Repeat(g.member(), g.random.IntN(30)))
	case "$int":
		return g.number(-8, 8)
	case "$count":
		return g.number(0, 4)
	case "$positive":
		return g.number(1, 4)
	case "$offset":
		return g.number(0, 150)
	case "$db":
		return g.number(0, 2)
	case "$score": // exact in binary, so that sums do not depend on their order
		return g.pick(g.number(-9, 9), g.number(-9, 9), g.number(-9, 9)+".5", g.number(0, 70000))
	case "$bound":
		return g.pick("-inf", "+inf", g.number(-9, 9), "("+g.number(-9, 9))
	case "$lex":
		return g.pick("-", "+", "["+g.member(), "("+g.member())
	case "$lexset": // its scores are all equal, as ranges by name require
		return "lex" + g.number(0, 1)
	case "$log": // kept apart from plain strings, which would show its cached count
		return "log" + g.number(0, 2)
	case "$place":
		return "place" + g.number(0, 8)
	case "$degrees":
		return g.number(10, 12) + "." + g.number(0, 999)
	case "$newid":
		g.nextID++
		return strconv.Itoa(g.nextID) + g.pick("", "-1", "-*")
	case "$id":
		return g.streamID()
	case "$group":
		return "group" + g.number(0, 1)
	case "$consumer":
		return "consumer" + g.number(0, 2)
	case "$never":
		return "400000000" + g.number(0, 9)
	case "$neverms":
		return "400000000000" + g.number(0, 9)
	case "$soon":
		return g.number(1, 2000)
	case "$soonat":
		return strconv.FormatInt(g.NowMs+int64(g.random.IntN(2000)-100), 10)
	case "$digest":
		return fmt.Sprintf("%016x", xxh3.HashString(g.number(-2, 2)))
	case "$payload":
		return g.pick(append(g.Payloads, "damaged")...)
	case "$json":
		return g.pick(g.number(-9, 9), "1.5", "true", "null", `"text"`, "[1,2,[3]]", `{"a":null,"n":2}`, g.document())
	case "$document":
		return g.document()
	case "$path":
		return g.pick("$", ".", "$.a", ".a", "$.n", "$.s", "$.t", "$.o.a", "$..a", "$.*", "$..*", "$.a[-1]", "$.a[1:3]", "$.a[?(@>1)]")
	case "$script":
		return g.pick("return redis.call('INCR', KEYS[1])", "redis.call('SET', KEYS[1], ARGV[1]) return redis.call('APPEND', KEYS[1], '1')")
	}
	return word
}
