package list

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/protocol"
)

// Reader walks a list in one direction. It and its items are valid until the list changes.
type Reader struct {
	list   List
	toward Side
	// passed is how many items lie behind the reader, and length how many there are.
	passed, length int

	run       tape.Tape // the small form, or one page
	at        tape.Cursor
	leftInRun int
}

// Read returns a reader that has passed so many items on its way toward one side.
func (l *List) Read(passed int, toward Side) Reader {
	return Reader{list: *l, toward: toward, passed: passed, length: l.Len()}
}

// ReadFrom returns a reader that starts at one end.
func (l *List) ReadFrom(start Side) Reader { return l.Read(0, start.other()) }

// indexOf returns the index of the item that comes after so many others.
func (r *Reader) indexOf(passed int) int {
	if r.toward == Tail {
		return passed
	}
	return r.length - 1 - passed
}

// LastIndex returns the index of the item that was read last.
func (r *Reader) LastIndex() int { return r.indexOf(r.passed - 1) }

// Next returns the next item, which must exist.
func (r *Reader) Next() tape.Item {
	if r.leftInRun == 0 {
		r.enterRun()
	}
	r.passed++
	r.leftInRun--
	if r.toward == Tail {
		return r.run.Next(&r.at)
	}
	return r.run.Previous(&r.at)
}

func (r *Reader) enterRun() {
	index, count := r.indexOf(r.passed), r.length
	if r.list.large == nil {
		r.run = r.list.tape()
	} else {
		var p *page
		p, index = r.list.large.locate(index)
		r.run, count = p.tape(), p.count
	}
	if r.toward == Tail {
		r.at, r.leftInRun = r.run.Seek(index, count), count-index
	} else {
		r.at, r.leftInRun = r.run.Seek(index+1, count), index+1
	}
}

// Find reads up to the next item that equals wanted. It reports false if it
// gets to the end first, or has passed maxPassed items.
func (r *Reader) Find(wanted tape.Item, maxPassed int) bool {
	for end := min(maxPassed, r.length); r.passed < end; {
		if r.toward == Head {
			if r.Next().Equal(wanted) {
				return true
			}
			continue
		}
		run := r.currentRun()
		passed, found := run.Find(&r.at, min(r.leftInRun, end-r.passed), wanted)
		r.passed, r.leftInRun = r.passed+passed, r.leftInRun-passed
		if found {
			return true
		}
	}
	return false
}

// Search is Find for a search that may be long. It calls breathe now and then.
func (r *Reader) Search(wanted tape.Item, maxPassed int, breathe func()) (found bool) {
	const stride = 256
	for end := min(maxPassed, r.length); r.passed < end && !found; breathe() {
		found = r.Find(wanted, min(r.passed+stride, end))
	}
	return found
}

func (r *Reader) currentRun() tape.Tape {
	if r.leftInRun == 0 {
		r.enterRun()
	}
	return r.run
}

// Reply writes up to n more items, which must exist, as bulk strings, and returns
// how many. If that is none, the next must be read with Next.
func (r *Reader) Reply(w *protocol.Writer, n int) int {
	if r.toward == Head {
		return 0
	}
	run := r.currentRun()
	written := run.Reply(w, &r.at, min(r.leftInRun, n))
	r.passed, r.leftInRun = r.passed+written, r.leftInRun-written
	return written
}
