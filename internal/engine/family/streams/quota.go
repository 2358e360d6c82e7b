package streams

import "github.com/lazuli-db/lazuli/internal/engine/collection/stream"

// quota is what an XREAD or XREADGROUP may still reply with. Each part is unlimited
// unless it is given. The entry that uses up the bytes is still sent whole.
type quota struct {
	// ofStream is left of COUNT, entries of MAXCOUNT and bytes of MAXSIZE.
	ofStream, entries, bytes int
}

func (q *quota) open() bool { return q.ofStream > 0 && q.entries > 0 && q.bytes > 0 }

// spend counts an entry, at about the size that it has in a reply.
func (q *quota) spend(entry stream.Entry) {
	const entryOverhead, itemOverhead = 30, 6
	q.ofStream--
	q.entries--
	if q.bytes == unlimited {
		return
	}
	var digits [20]byte
	q.bytes -= entryOverhead
	for name, value := range entry.Fields() {
		q.bytes -= 2*itemOverhead + len(name) + len(value.Text(digits[:0]))
	}
}
