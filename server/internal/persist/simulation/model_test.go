package simulation

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/aof"
)

// A key's first letter is its type: s a string, n a counter, l a list and z a set.
// So no command fails for what a key holds.
type key struct {
	db   int
	name string
}

// deadline is where the model has a key's deadline, if it has one.
func (k key) deadline() key { return key{k.db, k.name + "@"} }

const databases = 2

// data is the model. A collection is its elements, joined by commas. It is never changed in place.
type data map[key]string

// command is one write, in a database.
type command struct {
	db   int
	args []string
}

func drawCommand(random *rand.Rand, db int, now time.Time) command {
	name := func(kind string) string { return kind + strconv.Itoa(random.IntN(3)) }
	text := func(bytes int) string { return strings.Repeat(strconv.Itoa(random.IntN(1000))+"x", 1+bytes/4) }
	anyKey := name(string("snlz"[random.IntN(4)]))
	var args []string
	switch draw := random.IntN(200); {
	case draw < 35:
		args = []string{"SET", name("s"), text(random.IntN(3000))}
	case draw < 50:
		args = []string{"APPEND", name("s"), text(20)}
	case draw < 54: // which is stored in pieces, and has sectors of zeros
		args = []string{"SETRANGE", name("s"), strconv.Itoa(random.IntN(150_000)), text(10)}
	case draw < 56:
		args = []string{"SET", name("s"), strings.Repeat("\x00", 1100)}
	case draw < 90:
		args = []string{"INCR", name("n")}
	case draw < 120:
		args = []string{"RPUSH", name("l"), text(30)}
	case draw < 123:
		args = append([]string{"RPUSH", name("l")}, slices.Repeat([]string{text(200)}, 200)...)
	case draw < 140:
		args = []string{"LPOP", name("l")}
	case draw < 165:
		args = []string{"SADD", name("z"), text(1)}
	case draw < 175:
		args = []string{"COPY", anyKey, anyKey[:1] + "9", "REPLACE"}
	case draw < 187:
		args = []string{"PEXPIREAT", anyKey, strconv.FormatInt(now.UnixMilli()+random.Int64N(10<<random.IntN(10)), 10)}
	case draw < 194:
		args = []string{"DEL", anyKey}
	case draw < 196:
		args = []string{"SWAPDB", "0", "1"}
	case draw < 199:
		args = []string{"FLUSHDB"}
	default:
		args = []string{"FLUSHALL"}
	}
	return command{db, args}
}

func (c command) hasKey() bool { return len(c.args) > 1 && c.args[0] != "SWAPDB" }

// after returns the data once the commands have run.
func (d data) after(commands []command) data {
	next := maps.Clone(d)
	for _, c := range commands {
		if c.hasKey() {
			next.change(key{c.db, c.args[1]}, c.args[0], c.args[2:])
			continue
		}
		all := next
		next = data{}
		for k, value := range all {
			if c.args[0] == "SWAPDB" {
				next[key{1 - k.db, k.name}] = value
			} else if c.args[0] == "FLUSHDB" && k.db != c.db {
				next[k] = value
			}
		}
	}
	return next
}

func (d data) change(k key, name string, args []string) {
	value, exists := d[k]
	switch name {
	case "SET":
		d.remove(k)
		d[k] = args[0]
	case "PEXPIREAT":
		if exists {
			d[k.deadline()] = args[0]
		}
	case "APPEND":
		d[k] = value + args[0]
	case "SETRANGE":
		at, _ := strconv.Atoi(args[0])
		value += strings.Repeat("\x00", max(at+len(args[1])-len(value), 0))
		d[k] = value[:at] + args[1] + value[at+len(args[1]):]
	case "INCR":
		count, _ := strconv.Atoi(value)
		d[k] = strconv.Itoa(count + 1)
	case "RPUSH":
		d[k] = strings.TrimPrefix(value+","+strings.Join(args, ","), ",")
	case "LPOP":
		_, rest, more := strings.Cut(value, ",")
		d[k] = rest
		if !more {
			d.remove(k)
		}
	case "SADD":
		members := strings.Split(strings.TrimPrefix(value+","+args[0], ","), ",")
		slices.Sort(members)
		d[k] = strings.Join(slices.Compact(members), ",")
	case "COPY":
		target := key{k.db, args[0]}
		if exists {
			d.remove(target)
			d[target] = value
		}
		if deadline, has := d[k.deadline()]; has {
			d[target.deadline()] = deadline
		}
	case "DEL":
		d.remove(k)
	}
}

func (d data) remove(k key) {
	delete(d, k)
	delete(d, k.deadline())
}

// difference describes one key in which other differs, or is "".
func (d data) difference(other data) string {
	for _, side := range []data{d, other} {
		for k := range side {
			if d[k] != other[k] {
				return fmt.Sprintf("%v is %.40q (%d bytes), not %.40q (%d bytes)", k, other[k], len(other[k]), d[k], len(d[k]))
			}
		}
	}
	return ""
}

// entry is one unit of a primary's stream, and through earlier, all before it.
type entry struct {
	earlier  *entry
	end      aof.Offset
	commands []command
	// result is the primary's data after it.
	result data
}

// between returns the entries that end after one offset and by another, oldest first.
func (e *entry) between(from, to aof.Offset) (entries []*entry) {
	for ; e != nil && e.end > from; e = e.earlier {
		if e.end <= to {
			entries = append(entries, e)
		}
	}
	slices.Reverse(entries)
	return entries
}

// state is what a node holds.
type state struct {
	data data
	last *entry
	// ownWrites says that the data may have writes which the stream has not.
	ownWrites bool
}

// outcome is a state that a restart may find. Steps counts a node's outcomes.
type outcome struct {
	state
	offset aof.Offset
	step   int
}

// promises is what a node's disk owes it.
type promises struct {
	outcomes []outcome
	// journaled is what the journal leads to from each snapshot that may be the stored one.
	journaled []state
	step      int
	// A kill must leave the step afterKill or a later one, and a power cut afterPowerCut.
	afterKill, afterPowerCut int
}

// extend adds the outcomes of what has just happened.
func (p *promises) extend(offset aof.Offset, states ...state) {
	p.step++
	for _, s := range states {
		p.outcomes = append(p.outcomes, outcome{s, offset, p.step})
	}
}

// settle forgets the outcomes that nothing can go back to.
func (p *promises) settle() {
	p.afterKill = max(p.afterKill, p.afterPowerCut)
	p.outcomes = slices.DeleteFunc(p.outcomes, func(o outcome) bool { return o.step < p.afterPowerCut })
}

// match returns the last outcome from a step on that a restart has found.
func (p *promises) match(found data, offset aof.Offset, fromStep int) (best outcome, ok bool) {
	for _, o := range p.outcomes {
		if o.step >= fromStep && o.offset == offset && maps.Equal(o.data, found) {
			o.ownWrites = o.ownWrites || best.ownWrites
			best, ok = o, true
		}
	}
	return best, ok
}
