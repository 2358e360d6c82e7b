package stdlib

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func openString() *vm.Table {
	return vm.Library(map[string]vm.Native{
		"byte":    byteCodes,
		"char":    fromCodes,
		"dump":    dump,
		"format":  format,
		"rep":     repeat,
		"reverse": reverse,
		"sub":     substring,
		"find":    find,
		"match":   match,
		"gmatch":  matchAll,
		"gfind":   matchAll,
		"gsub":    substitute,
		"len":     func(c vm.Call) int { return c.ReturnInt(len(c.Text(1))) },
		"lower":   func(c vm.Call) int { return swapCase(c, 'A') },
		"upper":   func(c vm.Call) int { return swapCase(c, 'a') },
	})
}

// absolute turns a position that may count from the end into one from the start.
func absolute(position int, text string) int {
	if position < 0 {
		return max(position+len(text)+1, 0)
	}
	return position
}

func slice(text string, first, last int) string {
	first, last = max(absolute(first, text), 1), min(absolute(last, text), len(text))
	if first > last {
		return ""
	}
	return text[first-1 : last]
}

func substring(c vm.Call) int { return c.ReturnString(slice(c.Text(1), c.Int(2), c.IntOr(3, -1))) }

func byteCodes(c vm.Call) int {
	text, first := c.Text(1), c.IntOr(2, 1)
	text = slice(text, first, c.IntOr(3, first))
	if len(text) >= vm.MaxResults {
		c.Errorf("stack overflow (string slice too long)")
	}
	for i := range len(text) {
		c.Push(vm.Int(int(text[i])))
	}
	return len(text)
}

func fromCodes(c vm.Call) int {
	text := c.Buffer()
	for i := range c.Count() {
		code := c.Int(i + 1)
		c.Require(0 <= code && code <= 255, i+1, "invalid value")
		text = append(text, byte(code))
	}
	return c.Return(c.Finish(text))
}

// dump returns a function's instructions. As in Redis, nothing loads them again.
func dump(c vm.Call) int {
	function := c.Callback(1).Function()
	if function.Proto == nil {
		c.Errorf("unable to dump given function")
	}
	image := []byte("\x1bLua")
	for _, in := range function.Proto.Code {
		image = binary.LittleEndian.AppendUint32(append(image, byte(in.Op), in.A, in.B), uint32(in.C))
	}
	c.Allocate(len(image))
	return c.Return(c.NewString(image))
}

func repeat(c vm.Call) int {
	text, count := c.Text(1), max(c.Int(2), 0)
	if text == "" {
		return c.ReturnString("")
	}
	// Any count above this one is too many as well, and could overflow.
	c.Allocate(len(text) * min(count, c.MaxStringBytes/len(text)+1))
	return c.ReturnString(strings.Repeat(text, count))
}

func reverse(c vm.Call) int {
	text := c.Append(c.Buffer(), c.Text(1))
	slices.Reverse(text)
	return c.Return(c.Finish(text))
}

// swapCase changes the case of the 26 letters from first on.
func swapCase(c vm.Call, first byte) int {
	text := c.Append(c.Buffer(), c.Text(1))
	for i, char := range text {
		if char-first < 26 {
			text[i] ^= 'a' - 'A'
		}
	}
	return c.Return(c.Finish(text))
}
