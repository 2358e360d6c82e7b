// Package bigbuf makes and fills buffers of many megabytes without keeping the
// processor for long. It holds no state.
//
// Fresh memory costs a page fault for every 4 KB when it is first written. Make
// and copy pay all of those in one call, which Go preempts late or not at all.
// Here memory is not cleared, and is copied a slice at a time.
package bigbuf

import (
	"fmt"
	"reflect"
	"strings"
	"unsafe"
)

// sliceBytes is how much is written between two calls of pause.
const sliceBytes = 128 << 10

// Make returns length elements of arbitrary contents. T must hold no pointer.
func Make[T any](length int) []T {
	size := length * int(unsafe.Sizeof(*new(T)))
	if size <= sliceBytes {
		return make([]T, length)
	}
	if holdsPointers(reflect.TypeFor[T]()) {
		panic(fmt.Sprintf("bigbuf: the collector would not see the pointers in %T", *new(T)))
	}
	// A Builder is the one public way to memory that is not cleared. So much of it starts on a page.
	var builder strings.Builder
	builder.Grow(size)
	builder.WriteByte(0)
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.StringData(builder.String()))), length)
}

func holdsPointers(t reflect.Type) bool {
	if t.Kind() != reflect.Struct {
		return t.Kind() > reflect.Complex128
	}
	for field := range t.Fields() {
		if holdsPointers(field.Type) {
			return true
		}
	}
	return false
}

// Copy is copy for slices that do not overlap. It calls pause between the parts of a long one, unless that is nil.
func Copy(dst, src []byte, pause func()) {
	for ; pause != nil && min(len(dst), len(src)) > sliceBytes; dst, src = dst[sliceBytes:], src[sliceBytes:] {
		copy(dst[:sliceBytes], src)
		pause()
	}
	copy(dst, src)
}

// Grow returns the buffer with room for extra more bytes. If it must move, it at least doubles.
func Grow(buffer []byte, extra int, pause func()) []byte {
	if extra <= cap(buffer)-len(buffer) {
		return buffer
	}
	grown := Make[byte](len(buffer) + max(extra, len(buffer)))
	Copy(grown, buffer, pause)
	return grown[:len(buffer)]
}

// Append is append, by way of Grow and Copy.
func Append(buffer, data []byte, pause func()) []byte {
	buffer = Grow(buffer, len(data), pause)
	Copy(buffer[len(buffer):cap(buffer)], data, pause)
	return buffer[:len(buffer)+len(data)]
}
