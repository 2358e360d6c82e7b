package hashes

import (
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// journal builds effects in buffers that an engine's commands share, so that it
// does not allocate. It knows only HSET and HDEL, which every replica has, and
// HPEXPIREAT and HPERSIST, which came with field deadlines in Redis 7.4.
type journal struct {
	// fields is for a handler to gather the fields that it has changed.
	fields          [][]byte
	args            [][]byte
	deadline, count [tape.MaxDigits]byte
	value           [tape.MaxDigits]byte
}

var (
	wordHSet, wordHDel      = []byte("HSET"), []byte("HDEL")
	wordExpire, wordPersist = []byte("HPEXPIREAT"), []byte("HPERSIST")
	wordFields              = []byte("FIELDS")
)

// with returns the handler that runs a command with this journal.
func (j *journal) with(run func(c *core.Call, j *journal)) func(*core.Call) {
	return func(c *core.Call) { run(c, j) }
}

// space is where a value can be spelled out while the hash has the call's scratch.
func (j *journal) space() []byte { return j.value[:] }

func (j *journal) note(field []byte) { j.fields = append(j.fields, field) }

// set journals that fields have got values, and lost their deadlines.
func (j *journal) set(c *core.Call, pairs [][]byte) {
	j.args = append(append(j.args, wordHSet, c.Args[1]), pairs...)
	c.Journal(j.args...)
	j.args = emptied(j.args)
}

// deleted journals that the noted fields are gone.
func (j *journal) deleted(c *core.Call) {
	j.args = append(j.args, wordHDel, c.Args[1])
	j.commit(c)
	j.fields = emptied(j.fields)
}

// timed journals that the noted fields have a deadline, or with 0, have none.
//
// A Redis replica ignores HPERSIST of a field that is due by its own clock, and so
// loses the field if it lags. It does obey a later deadline, so that comes first.
func (j *journal) timed(c *core.Call, deadline int64) {
	if deadline == 0 {
		j.retimed(c, hash.MaxDeadline)
	}
	j.retimed(c, deadline)
	j.fields = emptied(j.fields)
}

func (j *journal) retimed(c *core.Call, deadline int64) {
	if deadline == 0 {
		j.args = append(j.args, wordPersist, c.Args[1])
	} else {
		j.args = append(j.args, wordExpire, c.Args[1], strconv.AppendInt(j.deadline[:0], deadline, 10))
	}
	j.args = append(j.args, wordFields, strconv.AppendInt(j.count[:0], int64(len(j.fields)), 10))
	j.commit(c)
}

// kept gives a field its deadline back after set, if it has one.
func (j *journal) kept(c *core.Call, field []byte, deadline int64) {
	if deadline != 0 {
		j.note(field)
		j.timed(c, deadline)
	}
}

// commit journals the words so far, followed by the noted fields.
func (j *journal) commit(c *core.Call) {
	j.args = append(j.args, j.fields...)
	c.Journal(j.args...)
	j.args = emptied(j.args)
}

// emptied lets go of the arguments, which would keep a connection's buffer alive.
func emptied(args [][]byte) [][]byte {
	const keptArgs = 1024
	if cap(args) > keptArgs {
		return nil
	}
	clear(args)
	return args[:0]
}
