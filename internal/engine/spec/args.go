package spec

import (
	"fmt"

	"github.com/lazuli-db/lazuli/protocol"
)

// CloneArgs copies arguments into one new buffer.
func CloneArgs(args [][]byte) [][]byte {
	size := 0
	for _, arg := range args {
		size += len(arg)
	}
	data, clones := make([]byte, 0, size), make([][]byte, len(args))
	for i, arg := range args {
		data = append(data, arg...)
		clones[i] = data[len(data)-len(arg) : len(data) : len(data)]
	}
	return clones
}

// ParseIntIn reads an integer from low to high, or writes the error: message, unless that is empty.
func ParseIntIn(reply *protocol.Writer, arg []byte, low, high int64, message string) (int64, bool) {
	n, ok := protocol.ParseInt(arg)
	switch {
	case ok && low <= n && n <= high:
		return n, true
	case message != "":
		reply.Error(message)
	case !ok:
		reply.Error(ErrNotInteger)
	default:
		reply.Error(fmt.Sprintf("ERR value is out of range, value must between %d and %d", low, high))
	}
	return 0, false
}
