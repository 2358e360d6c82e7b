package stream

import "github.com/lazuli-db/lazuli/protocol"

// Approximate trimming removes whole pages, so clients can see where pages end.
// They end where Redis's nodes would. These functions add up the size of such a
// node, which is a listpack:
//
//	count, deleted, number of names, names ..., 0
//	for each entry: flags, ms, sequence, [number of names], [name] value ..., items

const (
	listpackBytes = 7
	// smallItemBytes is the size of an integer from 0 to 127.
	smallItemBytes = 2
)

func listpackIntegerBytes(n int64) int {
	if uint64(n) < 128 {
		return smallItemBytes
	}
	for i, bits := range [...]int{13, 16, 24, 32} {
		if top := n >> (bits - 1); top == 0 || top == -1 {
			return 3 + i
		}
	}
	return 10
}

func listpackItemBytes(text []byte) int {
	if n, isInteger := protocol.ParseInt(text); isInteger {
		return listpackIntegerBytes(n)
	}
	size := len(text) + 5
	if len(text) < 1<<6 {
		size = len(text) + 1
	} else if len(text) < 1<<12 {
		size = len(text) + 2
	}
	return size + uvarintBytes(size)
}

// listpackItems returns the size and the number of every stride-th item.
func (f fields) listpackItems(items [][]byte) (size, count int) {
	for i := 0; i < len(items); i += f.stride {
		size += listpackItemBytes(items[i])
		count++
	}
	return size, count
}

// nodeHeaderBytes returns the size of a node that has these names and no entry.
func (f fields) nodeHeaderBytes() int {
	size, count := f.listpackItems(f.names)
	return listpackBytes + 3*smallItemBytes + listpackIntegerBytes(int64(count)) + size
}

// nodeEntryBytes returns what an entry adds to a node. It has names only if they are not the node's.
func (f fields) nodeEntryBytes(id, base ID) int {
	size, count := f.listpackItems(f.values)
	items := count + 3
	if f.names != nil {
		names, _ := f.listpackItems(f.names)
		size += listpackIntegerBytes(int64(count)) + names
		items += count + 1
	}
	return size + smallItemBytes + listpackIntegerBytes(int64(id.Ms-base.Ms)) + listpackIntegerBytes(int64(id.Seq-base.Seq)) + listpackIntegerBytes(int64(items))
}

// textBytes returns the length of all names and values.
func (f fields) textBytes() (size int) {
	for i := 0; i < len(f.values); i += f.stride {
		size += len(f.names[i]) + len(f.values[i])
	}
	return size
}
