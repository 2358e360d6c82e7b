package documents

import (
	"errors"
	"fmt"
	"sync"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/jsonpath"
)

var (
	errNoKey  = errors.New("could not perform this operation on a key that doesn't exist")
	errSyntax = errors.New("syntax error")
	// errAnswered is what a handler returns when a method of core.Call has written the error.
	errAnswered = errors.New("the error has been written")
)

// wrongKind is the error for a legacy path that leads to a value of another type.
type wrongKind struct{ want, found document.Kind }

func (e wrongKind) Error() string {
	return fmt.Sprintf("wrong type of path value - expected %s but found %s", e.want, e.found)
}

// call is a core.Call with the memory that a command works in. That comes
// from a pool, since heavy commands run at the same time as others.
type call struct {
	*core.Call
	editor   document.Editor
	path     jsonpath.Path
	selector jsonpath.Selector
	printer  document.Printer
}

var calls = sync.Pool{New: func() any {
	c := &call{}
	c.selector.Proceed = c.proceed
	return c
}}

// proceed makes the selector's budget the command's cost too. No estimate can tell what a path
// will visit, so a command begins under the lock, and begins again outside it once it has done much.
func (c *call) proceed(visits int) bool {
	c.Breathe()
	return !core.Leaves(c.Call, visits)
}

// spend charges the command for work that it is about to do.
func (c *call) spend(visits int) error {
	c.selector.Spend(visits)
	return c.selector.Err()
}

// parse reads JSON text, and also returns its depth.
func (c *call) parse(text []byte) (document.Value, int, error) {
	if err := c.spend(1 + len(text)/document.BytesPerElement); err != nil {
		return document.Value{}, 0, err
	}
	return c.editor.Parse(text)
}

// with makes a handler of a function that either replies or returns an error.
func with(run func(*call) error) func(*core.Call) {
	const keptTextBytes = 64 << 10
	return func(inner *core.Call) {
		c := calls.Get().(*call)
		c.Call = inner
		c.editor.Reset()
		c.printer = document.Printer{Buf: c.printer.Buf[:0], Limit: int(c.StringLimit())}
		for _, arg := range c.Args[1:] {
			c.selector.Allow(len(arg))
		}
		if err := run(c); err != nil {
			c.fail(err)
		}
		c.selector.Reset()
		if cap(c.printer.Buf) > keptTextBytes {
			c.printer.Buf = nil
		}
		c.Call = nil
		calls.Put(c)
	}
}

func (c *call) fail(err error) {
	switch {
	case errors.Is(err, errAnswered), errors.Is(err, jsonpath.ErrAbandoned):
	case errors.As(err, new(wrongKind)):
		c.Error("WRONGTYPE " + err.Error())
	default:
		c.Error("ERR " + err.Error())
	}
}

var legacyRoot = []byte(".")

// parsePath reads the path at an index, which is the root if the arguments end before it.
// At most so many others may follow it.
func (c *call) parsePath(index, others int) error {
	switch {
	case len(c.Args) > index+1+others:
		c.ArityError()
		return errAnswered
	case index < len(c.Args):
		return c.path.Parse(c.Args[index])
	}
	return c.path.Parse(legacyRoot)
}

// integer reads the argument at an index, if there is one. No array is as long as the bounds that it is held to.
func (c *call) integer(index, otherwise int) (int, error) {
	const bound = 1 << 40
	if index >= len(c.Args) {
		return otherwise, nil
	}
	n, ok := c.ParseInt(c.Args[index])
	if !ok {
		return 0, errAnswered
	}
	return int(min(max(n, -bound), bound)), nil
}

func (c *call) noSuchPath() error { return fmt.Errorf("Path '%.256s' does not exist", c.path.Text) } //nolint:revive,staticcheck // Redis's words

// sendText replies with what the printer has, and empties it.
func (c *call) sendText() {
	if c.printer.Overflowed() {
		c.Error("ERR the reply exceeds maximum allowed size (proto-max-bulk-len)")
	} else {
		c.Bulk(c.printer.Buf)
	}
	c.printer.Buf = c.printer.Buf[:0]
}
