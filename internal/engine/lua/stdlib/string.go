package stdlib

import (
	"encoding/binary"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func openString(m *vm.VM) *lua.LTable {
	return m.Library(map[string]vm.Function{
		"byte": byteCodes, "char": fromCodes, "dump": dump, "format": format,
		"rep": repeat, "reverse": reverse, "sub": substring,
		"find": find, "match": match, "gmatch": matchAll, "gfind": matchAll, "gsub": substitute,
		"len":   func(c vm.Call) int { return c.ReturnInt(len(c.Text(1))) },
		"lower": func(c vm.Call) int { return swapCase(c, 'A') },
		"upper": func(c vm.Call) int { return swapCase(c, 'a') },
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
		c.Push(lua.LNumber(text[i]))
	}
	return len(text)
}

func fromCodes(c vm.Call) int {
	text := make([]byte, c.GetTop())
	for i := range text {
		code := c.Int(i + 1)
		c.Require(0 <= code && code <= 255, i+1, "invalid value")
		text[i] = byte(code)
	}
	return c.Return(lua.LString(text))
}

// dump returns a function's instructions. As in Redis, nothing loads them again.
func dump(c vm.Call) int {
	function := c.Callback(1)
	if function.IsG {
		c.Errorf("unable to dump given function")
	}
	image := []byte("\x1bLua")
	for _, instruction := range function.Proto.Code {
		image = binary.LittleEndian.AppendUint32(image, instruction)
	}
	c.VM.Allocate(len(image))
	return c.Return(lua.LString(image))
}

func repeat(c vm.Call) int {
	text, count := c.Text(1), max(c.Int(2), 0)
	if text == "" {
		return c.ReturnString("")
	}
	// Any count above this one is too many as well, and could overflow.
	c.VM.Allocate(len(text) * min(count, c.VM.MaxStringBytes/len(text)+1))
	return c.ReturnString(strings.Repeat(text, count))
}

func reverse(c vm.Call) int {
	text := c.Append(nil, c.Text(1))
	slices.Reverse(text)
	return c.Return(lua.LString(text))
}

// swapCase changes the case of the 26 letters from first on.
func swapCase(c vm.Call, first byte) int {
	text := c.Append(nil, c.Text(1))
	for i, char := range text {
		if char-first < 26 {
			text[i] ^= 'a' - 'A'
		}
	}
	return c.Return(lua.LString(text))
}
