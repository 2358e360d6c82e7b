package lists

import "github.com/lazuli-db/lazuli/engine/internal/chain"

// reader walks a list in one direction. It and its items are valid until the list changes.
type reader struct {
	list   list
	toward side
	// passed is how many items lie behind the reader, and length how many there are.
	passed, length int

	run       chain.Chain // the small form, or one page
	at        chain.Cursor
	leftInRun int
}

// read returns a reader that has passed so many items on its way toward one side.
func (l *list) read(passed int, toward side) reader {
	return reader{list: *l, toward: toward, passed: passed, length: l.len()}
}

// readFrom returns a reader that starts at one end.
func (l *list) readFrom(start side) reader { return l.read(0, start.other()) }

// indexOf returns the index of the item that comes after so many others.
func (r *reader) indexOf(passed int) int {
	if r.toward == tail {
		return passed
	}
	return r.length - 1 - passed
}

// lastIndex returns the index of the item that was read last.
func (r *reader) lastIndex() int { return r.indexOf(r.passed - 1) }

// next returns the next item, which must exist.
func (r *reader) next() chain.Item {
	if r.leftInRun == 0 {
		r.enterRun()
	}
	r.passed++
	r.leftInRun--
	if r.toward == tail {
		return r.run.Next(&r.at)
	}
	return r.run.Previous(&r.at)
}

func (r *reader) enterRun() {
	index, count := r.indexOf(r.passed), r.length
	if r.list.large == nil {
		r.run = r.list.chain()
	} else {
		var p *page
		p, index = r.list.large.locate(index)
		r.run, count = p.chain(), p.count
	}
	if r.toward == tail {
		r.at, r.leftInRun = r.run.Seek(index, count), count-index
	} else {
		r.at, r.leftInRun = r.run.Seek(index+1, count), index+1
	}
}

// find reads up to the next item that equals wanted. It reports false if it
// gets to the end first, or has passed maxPassed items.
func (r *reader) find(wanted chain.Item, maxPassed int) bool {
	for end := min(maxPassed, r.length); r.passed < end; {
		if r.next().Equal(wanted) {
			return true
		}
	}
	return false
}
