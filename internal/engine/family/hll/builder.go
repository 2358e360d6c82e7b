package hll

import "slices"

// builder changes a copy of a sketch, so that finding it corrupt halfway leaves
// the key as it was. The copy's cached count is stale.
type builder struct {
	sketch sketch
	// sparseLimit is the size that the sketch turns dense rather than exceed.
	sparseLimit     int
	raised, corrupt bool
	// resume is a run before the last change. A merge goes in order of
	// registers, and searches on from there.
	resume position
}

// position is where a run starts, in bytes and in registers.
type position struct{ at, index int }

func newBuilder(scratch []byte, s sketch, sparseLimit int) builder {
	b := builder{sketch: scratch[:0], sparseLimit: sparseLimit, corrupt: len(s) > maxSparseBytes, resume: position{at: headerBytes}}
	if !b.corrupt {
		b.sketch = append(b.sketch, s...)
		b.sketch.forgetCount()
	}
	return b
}

// raise makes a register at least rank.
func (b *builder) raise(index int, rank uint8) {
	if b.corrupt || (!b.sketch.dense() && b.raiseSparse(index, rank)) {
		return
	}
	if b.makeDense(); !b.corrupt && rank > b.sketch.register(index) {
		b.sketch.setRegister(index, rank)
		b.raised = true
	}
}

// merge takes the registers of union, which has absorbed the sketch itself.
func (b *builder) merge(union *registers, dense bool) {
	for index := 0; index < registerCount && !dense; index++ {
		dense = union[index] > 0 && !b.raiseSparse(index, union[index])
	}
	if dense {
		b.sketch = union.pack(b.sketch)
	}
}

func (b *builder) makeDense() {
	if b.corrupt || b.sketch.dense() {
		return
	}
	var all registers
	if b.corrupt = !all.absorb(b.sketch); !b.corrupt {
		b.sketch = all.pack(b.sketch)
	}
}

// raiseSparse reports false, and changes nothing, if the sparse encoding will not do.
func (b *builder) raiseSparse(index int, rank uint8) bool {
	before, found := b.seek(index)
	if found.at >= len(b.sketch) || rank > maxSparseRank {
		return false
	}
	old := b.sketch.runAt(found.at)
	if old.rank >= rank {
		b.resume = before
		return true
	}
	if old.length > registerCount {
		return false
	}
	var space [5]byte
	split := run{rank: old.rank, length: index - found.index}.appendTo(space[:0])
	split = run{rank: rank, length: 1}.appendTo(split)
	split = run{rank: old.rank, length: found.index + old.length - index - 1}.appendTo(split)
	if growth := len(split) - old.bytes; growth > 0 && len(b.sketch)+growth > b.sparseLimit {
		return false
	}
	b.sketch = slices.Replace(b.sketch, found.at, found.at+old.bytes, split...)
	b.resume, b.raised = before, true
	b.join(before.at)
	return true
}

// seek returns the run that holds a register, or the sketch's end if none does,
// and the run before that. The first run counts as its own predecessor.
func (b *builder) seek(index int) (before, found position) {
	s := b.sketch
	if found = b.resume; found.at >= len(s) || index < found.index+s.runAt(found.at).length {
		found = position{at: headerBytes}
	}
	for before = found; found.at < len(s); {
		// Zeros and ranks alternate unpredictably, so one mask serves both.
		tag := s[found.at]
		next := position{found.at + 1, found.index + int(tag&(0x3f>>(tag>>7<<2))) + 1}
		if tag&(rankTag|longZerosTag) == longZerosTag {
			next = position{found.at + 2, found.index + s.runAt(found.at).length}
		}
		if index < next.index {
			break
		}
		before, found = found, next
	}
	return before, found
}

// join merges neighbouring runs of one rank after a change. It looks exactly as
// far as Redis does, or the bytes would differ.
func (b *builder) join(at int) {
	const steps = 5
	for step := 0; step < steps && at+1 < len(b.sketch); step++ {
		r := b.sketch.runAt(at)
		if r.rank > 0 {
			if next := b.sketch.runAt(at + 1); next.rank == r.rank && r.length+next.length <= maxRankRun {
				b.sketch[at] += byte(next.length)
				b.sketch = slices.Delete(b.sketch, at+1, at+2)
				continue
			}
		}
		at += r.bytes
	}
}
