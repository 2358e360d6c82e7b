package streams

import (
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// maxEffectIDs is the most IDs that one effect lists.
const maxEffectIDs = 512

// journal builds effects a word at a time, in buffers that an engine's commands
// share, so that it does not allocate.
type journal struct {
	args [][]byte
	text []byte
	// ids is for a session to gather entries in.
	ids []stream.ID
}

// with returns the handler that runs a command with this journal, or outside the lock with one of its own.
func (j *journal) with(run func(c *core.Call, j *journal)) func(*core.Call) {
	return func(c *core.Call) {
		if core.JobOf(c) != nil {
			run(c, &journal{})
		} else {
			run(c, j)
		}
	}
}

// add adds arguments, which must stay as they are until commit.
func (j *journal) add(args ...[]byte) *journal {
	j.args = append(j.args, args...)
	return j
}

func (j *journal) word(word string) *journal { return j.addText(append(j.text, word...)) }

func (j *journal) number(n int64) *journal { return j.addText(strconv.AppendInt(j.text, n, 10)) }

func (j *journal) id(id stream.ID) *journal { return j.addText(id.Append(j.text)) }

// addText adds the argument that has been appended to j.text.
func (j *journal) addText(extended []byte) *journal {
	j.args, j.text = append(j.args, extended[len(j.text):]), extended
	return j
}

// commit journals the words so far as one effect.
func (j *journal) commit(c *core.Call) {
	c.Journal(j.args...)
	clear(j.args) // they would keep a connection's buffer alive
	j.args, j.text = j.args[:0], j.text[:0]
	if cap(j.args) > 4*maxEffectIDs {
		j.args = nil
	}
}
