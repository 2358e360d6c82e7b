package rdb

const (
	// batchBytes is about half a millisecond of work.
	batchBytes = 128 << 10
	// batchesAhead is enough that neither goroutine has to be woken for each.
	batchesAhead = 8
)

type recordKind uint8

const (
	setKey recordKind = iota
	deleteKey
	// deleteRange has its end for a value.
	deleteRange
	endOfTable
)

// batch is a run of Pebble's records, on their way from one goroutine to another.
type batch struct {
	data    []byte
	records []batchRecord
}

type batchRecord struct {
	kind             recordKind
	keyEnd, valueEnd uint32
}

// add appends a record whose value is the given parts, joined.
func (b *batch) add(kind recordKind, key []byte, value ...[]byte) {
	b.data = append(b.data, key...)
	keyEnd := len(b.data)
	for _, part := range value {
		b.data = append(b.data, part...)
	}
	b.records = append(b.records, batchRecord{kind, uint32(keyEnd), uint32(len(b.data))})
}

func (b *batch) full() bool { return len(b.data) >= batchBytes }

func (b *batch) reset() { b.data, b.records = b.data[:0], b.records[:0] }

// batchCursor reads a batch. The zero value is before the first record.
type batchCursor struct {
	kind       recordKind
	key, value []byte

	index int
	start uint32
}

func (c *batchCursor) next(b *batch) bool {
	if c.index == len(b.records) {
		return false
	}
	r := b.records[c.index]
	c.kind, c.key, c.value = r.kind, b.data[c.start:r.keyEnd:r.keyEnd], b.data[r.keyEnd:r.valueEnd:r.valueEnd]
	c.index, c.start = c.index+1, r.valueEnd
	return true
}
