package config

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/protocol"
)

var errArgumentCount = errors.New("wrong number of arguments")

// redisError is a complaint in Redis's exact words, capitals and full stops included.
type redisError string

func (e redisError) Error() string { return string(e) }

// value converts one variable to and from text. Its errors have Redis's wording.
type value struct {
	// syntax describes the accepted text, for the reference.
	syntax string
	get    func() string
	// set replaces slices rather than writing to them: an older Config shares them.
	set func(text string) error
	// multiword says that the text is a list, which a file need not quote.
	multiword bool
	// path is the variable, if it names a file.
	path *string
}

func text(p *string) value {
	return value{syntax: "text", get: func() string { return *p }, set: func(text string) error {
		*p = text
		return nil
	}}
}

func path(p *string) value {
	v := text(p)
	v.syntax, v.path = "path", p
	return v
}

// checked refuses the text that check refuses.
func (v value) checked(check func(text string) error) value {
	set := v.set
	v.set = func(text string) error {
		if err := check(text); err != nil {
			return err
		}
		return set(text)
	}
	return v
}

// then calls after whenever the value has been set.
func (v value) then(after func()) value {
	set := v.set
	v.set = func(text string) error {
		err := set(text)
		if err == nil {
			after()
		}
		return err
	}
	return v
}

type option[T comparable] struct {
	name  string
	value T
}

// enum accepts the options' names in any case, and shows the first that fits.
func enum[T comparable](p *T, options ...option[T]) value {
	names := make([]string, len(options))
	for i, o := range options {
		names[i] = o.name
	}
	syntax := strings.Join(names, ", ")
	return value{
		syntax: syntax,
		get: func() string {
			return names[slices.IndexFunc(options, func(o option[T]) bool { return o.value == *p })]
		},
		set: func(text string) error {
			at := slices.Index(names, strings.ToLower(text))
			if at < 0 {
				return errors.New("argument(s) must be one of the following: " + syntax)
			}
			*p = options[at].value
			return nil
		},
	}
}

func oneOf(p *string, names ...string) value {
	options := make([]option[string], len(names))
	for i, name := range names {
		options[i] = option[string]{name, name}
	}
	return enum(p, options...)
}

func boolean(p *bool) value {
	return enum(p, option[bool]{"yes", true}, option[bool]{"no", false}).checked(func(text string) error {
		if !strings.EqualFold(text, "yes") && !strings.EqualFold(text, "no") {
			return errors.New("argument must be 'yes' or 'no'")
		}
		return nil
	})
}

func booleanOrDigit(p *bool) value {
	return enum(p, option[bool]{"yes", true}, option[bool]{"no", false}, option[bool]{"1", true}, option[bool]{"0", false})
}

// numeric is a number from low to high, in the notation that parse reads.
func numeric[T int | int64](p *T, low, high int64, syntax, complaint string, parse func(string) (int64, bool)) value {
	return value{
		syntax: syntax,
		get:    func() string { return strconv.FormatInt(int64(*p), 10) },
		set: func(text string) error {
			n, ok := parse(text)
			if !ok {
				return errors.New(complaint)
			}
			if n < low || n > high {
				return fmt.Errorf("argument must be between %d and %d inclusive", low, high)
			}
			*p = T(n)
			return nil
		},
	}
}

func integer[T int | int64](p *T, low, high int64) value {
	syntax := "integer"
	if high < math.MaxInt32 {
		syntax = strconv.FormatInt(low, 10) + " to " + strconv.FormatInt(high, 10)
	}
	return numeric(p, low, high, syntax, "argument couldn't be parsed into an integer", parseInt)
}

func count(p *int) value { return integer(p, 0, math.MaxInt32) }

func longCount(p *int) value { return integer(p, 0, math.MaxInt64) }

func port(p *int) value { return integer(p, 0, math.MaxUint16) }

func size[T int | int64](p *T, low, high int64) value {
	return numeric(p, low, high, "size", "argument must be a memory value", parseSize)
}

func duration(seconds *int64) value {
	return numeric(seconds, 0, math.MaxInt32, "seconds, or such as 24h or 7d",
		"argument must be a number of seconds or a duration such as 24h", ParseSeconds)
}

func parseInt(text string) (int64, bool) { return protocol.ParseInt([]byte(text)) }

// parseSize reads a number of bytes with an optional unit: 1k is 1000, 1kb is 1024.
func parseSize(text string) (int64, bool) {
	unit := strings.TrimLeft(text, "0123456789")
	scale := map[string]int64{"": 1, "b": 1, "k": 1e3, "kb": 1 << 10, "m": 1e6, "mb": 1 << 20, "g": 1e9, "gb": 1 << 30}[strings.ToLower(unit)]
	n, err := strconv.ParseInt(text[:len(text)-len(unit)], 10, 64)
	return n * scale, err == nil && scale > 0 && n <= math.MaxInt64/scale
}

// ParseSeconds reads a number of seconds, or a duration such as 24h or 7d.
func ParseSeconds(text string) (int64, bool) {
	if seconds, ok := parseInt(text); ok {
		return seconds, true
	}
	text = strings.ToLower(text)
	if number, found := strings.CutSuffix(text, "d"); found {
		days, err := strconv.ParseInt(number, 10, 32)
		return days * 24 * 60 * 60, err == nil
	}
	span, err := time.ParseDuration(text)
	return int64(span / time.Second), err == nil && span%time.Second == 0
}

func permissionBits(p *uint32) value {
	return value{
		syntax: "octal",
		get:    func() string { return strconv.FormatUint(uint64(*p), 8) },
		set: func(text string) error {
			bits, err := strconv.ParseUint(text, 8, 32)
			if err != nil {
				return errors.New("argument couldn't be parsed as an octal number")
			}
			if bits > 0o777 {
				return errors.New("argument must be between 0 and 777 inclusive")
			}
			*p = uint32(bits)
			return nil
		},
	}
}

// list is a value of several words.
func list(syntax string, get func() []string, set func(words []string) error) value {
	return value{
		syntax: syntax, multiword: true,
		get: func() string { return strings.Join(get(), " ") },
		set: func(text string) error {
			words := strings.Fields(text)
			// A trailing comment would otherwise pass for more addresses.
			if slices.ContainsFunc(words, startsComment) {
				return errArgumentCount
			}
			return set(words)
		},
	}
}
