// Package structs is the Lua library struct, which packs values into binary
// strings by a format. Sizes are those of C on a 64-bit little-endian machine,
// whatever the server runs on. It keeps no state.
package structs

import (
	"iter"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

const (
	maxIntegerBytes = 32
	naturalAlign    = 8
)

// Open returns the library.
func Open() *vm.Table {
	return vm.Library(map[string]vm.Native{"pack": pack, "unpack": unpack, "size": size})
}

// field is one item of a format.
type field struct {
	code      byte
	size      int // 0 for a string of any length
	maxAlign  int
	bigEndian bool
}

func (f field) padding(offset int) int {
	if f.size == 0 || f.code == 'c' {
		return 0
	}
	return -offset & (min(f.size, f.maxAlign) - 1)
}

// fields yields the items of the format that is the first argument.
func fields(c vm.Call) iter.Seq[field] {
	format, _, _ := strings.Cut(c.Text(1), "\x00")
	number := func(otherwise int) int {
		digits := format[:len(format)-len(strings.TrimLeft(format, "0123456789"))]
		if format = format[len(digits):]; digits == "" {
			return otherwise
		}
		n, err := strconv.ParseInt(digits, 10, 32)
		if err != nil {
			c.Errorf("integral size overflow")
		}
		return int(n)
	}
	return func(yield func(field) bool) {
		for f := (field{maxAlign: 1}); format != ""; {
			c.Spend(1)
			switch f.code, format = format[0], format[1:]; f.code {
			case ' ':
				continue
			case '<', '>':
				f.bigEndian = f.code == '>'
				continue
			case '!':
				if f.maxAlign = number(naturalAlign); bits.OnesCount(uint(f.maxAlign)) != 1 {
					c.Errorf("alignment %d is not a power of 2", f.maxAlign)
				}
				continue
			case 'c':
				f.size = number(1)
			case 'i', 'I':
				if f.size = number(4); f.size > maxIntegerBytes {
					c.Errorf("integral size %d is larger than limit of %d", f.size, maxIntegerBytes)
				}
			default:
				f.size = fixedSize(c, f.code)
			}
			if !yield(f) {
				return
			}
		}
	}
}

func fixedSize(c vm.Call, code byte) int {
	switch code {
	case 'b', 'B', 'x':
		return 1
	case 'h', 'H':
		return 2
	case 'f':
		return 4
	case 'l', 'L', 'T', 'd':
		return 8
	}
	if code != 's' {
		c.BadArgument(1, "invalid format option '"+string(code)+"'")
	}
	return 0
}

func size(c vm.Call) int {
	total := 0
	for f := range fields(c) {
		c.Require(f.code != 's', 1, "option 's' has no fixed size")
		c.Require(f.code != 'c' || f.size > 0, 1, "option 'c0' has no fixed size")
		total += f.padding(total) + f.size
	}
	return c.ReturnInt(total)
}

func pack(c vm.Call) int {
	out := c.Buffer()
	arg := 2
	for f := range fields(c) {
		out = c.Append(out, strings.Repeat("\x00", f.padding(len(out))))
		switch f.code {
		case 'x':
			out = append(out, 0)
			continue
		case 's':
			out = append(c.Append(out, c.Text(arg)), 0)
		case 'c':
			text := c.Text(arg)
			if c.Require(len(text) >= f.size, arg+1, "string too short"); f.size > 0 {
				text = text[:f.size]
			}
			out = c.Append(out, text)
		default:
			out = f.appendNumber(out, c.Number(arg))
		}
		arg++
	}
	return c.Return(c.Finish(out))
}

func (f field) appendNumber(out []byte, n float64) []byte {
	var word uint64
	switch {
	case f.code == 'f':
		word = uint64(math.Float32bits(float32(n)))
	case f.code == 'd':
		word = math.Float64bits(n)
	case n >= 1<<64:
	case n >= 0:
		word = uint64(n)
	default:
		word = uint64(vm.ToInteger(n))
	}
	for i := range f.size {
		out = append(out, byte(word>>(8*i)))
	}
	if f.bigEndian {
		slices.Reverse(out[len(out)-f.size:])
	}
	return out
}

func (f field) number(data string) float64 {
	var word uint64
	for i := range f.size {
		if !f.bigEndian {
			i = f.size - 1 - i
		}
		word = word<<8 | uint64(data[i])
	}
	switch f.code {
	case 'f':
		return float64(math.Float32frombits(uint32(word)))
	case 'd':
		return math.Float64frombits(word)
	case 'b', 'h', 'i', 'l':
		unused := max(64-8*f.size, 0)
		return float64(int64(word<<unused) >> unused)
	}
	return float64(word)
}

func unpack(c vm.Call) int {
	const tooShort = "data string too short"
	items, data, at := fields(c), c.Text(2), c.IntOr(3, 1)-1
	c.Require(at >= 0, 3, "offset must be 1 or greater")
	c.Truncate(0)
	for f := range items {
		at += f.padding(at)
		if c.Require(at+f.size <= len(data), 2, tooShort); c.Count() >= vm.MaxResults {
			c.Errorf("stack overflow (too many results)")
		}
		switch f.code {
		case 'x':
		case 's':
			text, _, found := strings.Cut(data[at:], "\x00")
			f.size = len(text) + 1
			c.Spend(f.size / 64)
			if !found {
				c.Errorf("unfinished string in data")
			}
			c.Push(vm.String(text))
		case 'c':
			if f.size == 0 {
				previous, ok := c.ToNumber(c.Get(max(c.Count(), 1)))
				if !ok {
					c.Errorf("format 'c0' needs a previous size")
				}
				c.Require(0 <= previous && previous <= float64(len(data)-at), 2, tooShort)
				c.Truncate(c.Count() - 1)
				f.size = int(previous)
			}
			c.Push(vm.String(data[at : at+f.size]))
		default:
			c.Push(vm.Number(f.number(data[at:])))
		}
		at += f.size
	}
	c.Push(vm.Int(at + 1))
	return c.Count()
}
