package stdlib

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// directive is one conversion of string.format, which follows C's printf.
type directive struct {
	flags            string
	width, precision int // a precision of -1 is none
	verb             byte
}

func format(c vm.Call) int {
	out := c.Buffer()
	rest := c.Text(1)
	for arg := 2; ; {
		plain, after, found := strings.Cut(rest, "%")
		out = c.Append(out, plain)
		switch {
		case !found:
			return c.Return(c.Finish(out))
		case strings.HasPrefix(after, "%"):
			out, rest = append(out, '%'), after[1:]
		default:
			c.Require(arg <= c.Count(), arg, "no value")
			var d directive
			d, rest = parseDirective(c, after)
			out = d.append(c, out, arg)
			arg++
		}
	}
}

func parseDirective(c vm.Call, text string) (directive, string) {
	const flags = "-+ #0"
	rest := strings.TrimLeft(text, flags)
	d := directive{flags: text[:len(text)-len(rest)], precision: -1}
	if len(d.flags) > len(flags) {
		c.Errorf("invalid format (repeated flags)")
	}
	number := func() int {
		digits := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))]
		if rest = rest[len(digits):]; len(digits) > 2 {
			c.Errorf("invalid format (width or precision too long)")
		}
		n, _ := strconv.Atoi("0" + digits)
		return n
	}
	if d.width = number(); strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		d.precision = number()
	}
	if rest == "" {
		c.Errorf("invalid option '%%' to 'format'")
	}
	d.verb = rest[0]
	return d, rest[1:]
}

func (d directive) append(c vm.Call, out []byte, arg int) []byte {
	switch d.verb {
	case 'c':
		return d.pad(c, out, string([]byte{byte(c.Int(arg))}))
	case 'd', 'i':
		n := vm.ToInteger(c.Number(arg))
		if d.flags == "" && d.width == 0 && d.precision < 0 {
			return strconv.AppendInt(out, n, 10)
		}
		return fmt.Appendf(out, d.goFormat('d'), n)
	case 'o', 'u', 'x', 'X':
		if d.flags = strings.NewReplacer("+", "", " ", "").Replace(d.flags); d.verb == 'u' {
			d.verb = 'd'
		}
		return fmt.Appendf(out, d.goFormat(d.verb), toUnsigned(c.Number(arg)))
	case 'e', 'E', 'f', 'g', 'G':
		return d.appendFloat(c, out, c.Number(arg))
	case 'q':
		return appendQuoted(c, out, c.Text(arg))
	case 's':
		text := c.Text(arg)
		if d.precision >= 0 {
			text = text[:min(len(text), d.precision)]
		}
		return d.pad(c, out, text)
	}
	c.Errorf("invalid option '%%%c' to 'format'", d.verb)
	return nil
}

func toUnsigned(n float64) uint64 {
	if 1<<63 <= n && n < 1<<64 {
		return uint64(n)
	}
	return uint64(vm.ToInteger(n))
}

func (d directive) appendFloat(c vm.Call, out []byte, n float64) []byte {
	if text := vm.NonFinite(n); text != "" {
		if d.verb < 'a' {
			text = strings.ToUpper(text)
		}
		return d.pad(c, out, text)
	}
	if d.precision < 0 {
		d.precision = 6
	}
	return fmt.Appendf(out, d.goFormat(d.verb), n)
}

func (d directive) goFormat(verb byte) string {
	text := "%" + d.flags
	if d.width > 0 {
		text += strconv.Itoa(d.width)
	}
	if d.precision >= 0 {
		text += "." + strconv.Itoa(d.precision)
	}
	return text + string(verb)
}

// pad counts bytes, where package fmt would count characters.
func (d directive) pad(c vm.Call, out []byte, text string) []byte {
	padding := strings.Repeat(" ", max(d.width-len(text), 0))
	if strings.Contains(d.flags, "-") {
		return append(c.Append(out, text), padding...)
	}
	return c.Append(append(out, padding...), text)
}

func appendQuoted(c vm.Call, out []byte, text string) []byte {
	out = append(out, '"')
	for {
		at := strings.IndexAny(text, "\"\\\n\r\x00")
		if at < 0 {
			return append(c.Append(out, text), '"')
		}
		switch out = c.Append(out, text[:at]); text[at] {
		case '\r':
			out = append(out, `\r`...)
		case 0:
			out = append(out, `\000`...)
		default:
			out = append(out, '\\', text[at])
		}
		text = text[at+1:]
	}
}
