// Package workload is what tests of the engine and of the binary share: random
// commands of every family, a reader of replies, and a canonical dump of a
// server's data. It speaks only RESP, so it works against Redis too.
//
// Nothing in it is safe for concurrent use.
package workload

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// Reply is a RESP2 or RESP3 value.
type Reply struct {
	// Kind is the type byte. Every null has '_'.
	Kind  byte
	Text  string
	Items []Reply
}

// ReadReply reads one value.
func ReadReply(r *bufio.Reader) (Reply, error) {
	line, err := r.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	if len(line) < 3 {
		return Reply{}, fmt.Errorf("short reply line %q", line)
	}
	reply := Reply{Kind: line[0], Text: line[1 : len(line)-2]}
	if strings.IndexByte("+-:,#(_", reply.Kind) >= 0 {
		return reply, nil
	}
	size, err := strconv.Atoi(reply.Text)
	switch {
	case err != nil:
		return Reply{}, fmt.Errorf("bad reply line %q", line)
	case size < 0:
		return Reply{Kind: '_'}, nil
	case reply.Kind == '$' || reply.Kind == '=':
		data := make([]byte, size+2)
		_, err := io.ReadFull(r, data)
		return Reply{Kind: reply.Kind, Text: string(data[:size])}, err
	case reply.Kind == '%' || reply.Kind == '|':
		size *= 2
	}
	reply.Text = ""
	for range size {
		item, err := ReadReply(r)
		if err != nil {
			return Reply{}, err
		}
		reply.Items = append(reply.Items, item)
	}
	return reply, nil
}

// IsError reports whether the reply is an error.
func (r Reply) IsError() bool { return r.Kind == '-' }

// String shows a reply compactly: OK, -ERR text, :1, text, (nil), [a b],
// %[key value], ~[member] and >[push].
func (r Reply) String() string {
	switch r.Kind {
	case '+', '$', '=':
		return r.Text
	case '_':
		return "(nil)"
	case '*':
		return "[" + strings.Join(r.Strings(), " ") + "]"
	case '%', '~', '>', '|':
		return string(r.Kind) + "[" + strings.Join(r.Strings(), " ") + "]"
	}
	return string(r.Kind) + r.Text
}

// Strings shows each item.
func (r Reply) Strings() []string {
	texts := make([]string, len(r.Items))
	for i, item := range r.Items {
		texts[i] = item.String()
	}
	return texts
}

// Sorted returns the reply with its items sorted, in groups of the given size.
func (r Reply) Sorted(group int) Reply {
	groups := slices.Collect(slices.Chunk(r.Items, group))
	slices.SortFunc(groups, func(a, b []Reply) int { return strings.Compare(a[0].String(), b[0].String()) })
	r.Items = slices.Concat(groups...)
	return r
}

// Numeric returns the reply with all its numbers in one notation.
func (r Reply) Numeric() Reply {
	if f, err := strconv.ParseFloat(r.Text, 64); err == nil && r.Kind != ':' {
		r.Text = strconv.FormatFloat(f+0, 'g', -1, 64) // adding 0 drops the sign of -0
	}
	r.Items = slices.Clone(r.Items)
	for i, item := range r.Items {
		r.Items[i] = item.Numeric()
	}
	return r
}

// Field returns the value that follows name in a map or a flat array.
func (r Reply) Field(name string) Reply {
	for i := 0; i+1 < len(r.Items); i += 2 {
		if r.Items[i].Text == name {
			return r.Items[i+1]
		}
	}
	return Reply{Kind: '_'}
}

// InfoField returns a field of the reply to INFO, or "".
func (r Reply) InfoField(name string) string {
	_, rest, _ := strings.Cut(r.Text, "\n"+name+":")
	value, _, _ := strings.Cut(rest, "\r")
	return value
}
