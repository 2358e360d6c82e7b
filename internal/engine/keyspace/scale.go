package keyspace

// scale sums the memory of a table's keys by bucket. It starts on a table that
// is in use: a walk adds the keys in hash order, a slice at a time, and a change
// is counted only if the walk has passed its key.
type scale struct {
	bucketOf func(key []byte) int
	sums     []int64
	position uint64
}

// Weigh returns the memory of the table's keys, summed by bucket. The table keeps the
// sums current from the first call on, whose buckets it keeps. They are complete once the
// calls together have visited all keys, of which this one visits about count.
func (t *Table) Weigh(buckets int, bucketOf func(key []byte) int, count int) []int64 {
	if t.scale == nil {
		t.scale = &scale{bucketOf: bucketOf, sums: make([]int64, buckets)}
	}
	sc := t.scale
	var lastHash uint32
	sc.position = t.walk(sc.position, func(s *slot) bool {
		if count <= 0 && s.hash != lastHash {
			return false
		}
		r := t.space.record(s.ref())
		sc.sums[sc.bucketOf(r.key())] += int64(t.space.weight(r))
		lastHash = s.hash
		count--
		return true
	})
	return sc.sums
}

// StopWeighing undoes Weigh.
func (t *Table) StopWeighing() { t.scale = nil }

// weight is what has been counted for a key, which lags while its object is being changed.
func (s *Space) weight(r record) int {
	if r.holdsObject() {
		return len(r) + slotBytes + s.objects[r.handle()].countedBytes
	}
	return len(r) + slotBytes
}

// gain notes that the key takes more memory, or less.
func (e *Entry) gain(bytes int) {
	if e.table.scale != nil {
		e.table.scale.add(e, bytes)
	}
}

func (sc *scale) add(e *Entry, bytes int) {
	if bytes != 0 && uint64(e.hash) < sc.position {
		sc.sums[sc.bucketOf(e.key)] += int64(bytes)
	}
}
