package documents

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/jsonpath"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// read returns a key's document, or the zero Value for a missing key.
func (c *call) read(key []byte) (document.Value, error) {
	v, ok := c.Read(key, codec.JSON)
	if !ok {
		return document.Value{}, errAnswered
	}
	return c.admit(v), nil
}

// admit returns a key's document, and raises the command's budget for it.
func (c *call) admit(v core.Value) document.Value {
	root := document.Of(v)
	c.selector.Allow(root.Size())
	return root
}

// visit charges the command for reading all of the matches, which bounds its reply.
func (c *call) visit(matches []jsonpath.Match) error {
	for i := range matches {
		c.selector.Spend(matches[i].Value.Size() / document.BytesPerElement)
	}
	return c.selector.Err()
}

// search reads the key at an index and the path after it, which so many arguments may follow.
func (c *call) search(index, others int) (matches []jsonpath.Match, exists bool, err error) {
	if err := c.parsePath(index+1, others); err != nil {
		return nil, false, err
	}
	root, err := c.read(c.Args[index])
	if !root.Exists() {
		return nil, false, err
	}
	matches, err = c.selector.Select(&c.path, root)
	return matches, true, err
}

// replyEach answers for the first match of a legacy path, or for all of a JSONPath.
// Those may overlap or repeat, so the reply can be far longer than the document.
func (c *call) replyEach(matches []jsonpath.Match, reply func(document.Value)) error {
	if c.path.Legacy {
		if len(matches) == 0 {
			return c.noSuchPath()
		}
		reply(matches[0].Value)
		return nil
	}
	c.Array(len(matches))
	for _, m := range matches {
		if c.ReplyOverflows() {
			break
		}
		c.Breathe()
		reply(m.Value)
	}
	return nil
}

// query is a command that reads values of one kind.
type query struct {
	kind document.Kind
	// others is how many arguments may follow the path.
	others int
	// lenient answers null for a legacy path that matches nothing.
	lenient bool
	// visits says that the command reads all of a match.
	visits bool
	// prepare, if set, reads the other arguments.
	prepare func() error
}

func (c *call) answer(q query, reply func(document.Value)) error {
	matches, exists, err := c.search(1, q.others)
	if err == nil && q.visits {
		err = c.visit(matches)
	}
	if err == nil && q.prepare != nil {
		err = q.prepare()
	}
	switch legacy := c.path.Legacy; {
	case err != nil:
		return err
	case legacy && (!exists || (q.lenient && len(matches) == 0)):
		c.Null()
		return nil
	case !exists:
		return errNoKey
	case legacy && len(matches) > 0 && matches[0].Value.Kind() != q.kind:
		return wrongKind{q.kind, matches[0].Value.Kind()}
	}
	return c.replyEach(matches, func(v document.Value) {
		if v.Kind() == q.kind {
			reply(v)
		} else {
			c.Null()
		}
	})
}

func strlen(c *call) error {
	return c.answer(query{kind: document.String}, func(v document.Value) { c.Int(len(v.Text())) })
}

func arrlen(c *call) error {
	return c.answer(query{kind: document.Array, lenient: true}, func(v document.Value) { c.Int(v.Len()) })
}

func objlen(c *call) error {
	return c.answer(query{kind: document.Object, lenient: true}, func(v document.Value) { c.Int(v.Len()) })
}

func objkeys(c *call) error {
	return c.answer(query{kind: document.Object, lenient: true, visits: true}, func(v document.Value) {
		c.Array(v.Len())
		for _, e := range v.Entries() {
			c.Bulk(e.Name)
		}
	})
}

func arrindex(c *call) error {
	var wanted document.Value
	var start, stop int
	prepare := func() (err error) {
		if wanted, _, err = c.parse(c.Args[3]); err != nil {
			return err
		}
		if start, err = c.integer(4, 0); err != nil {
			return err
		}
		stop, err = c.integer(5, 0)
		return err
	}
	return c.answer(query{kind: document.Array, others: 3, visits: true, prepare: prepare}, func(array document.Value) {
		count := array.Len()
		first, end := clampIndex(start, count), count
		if stop != 0 {
			end = min(jsonpath.FromStart(stop, count), count)
		}
		elements := array.From(first)
		for i := first; i < end; i++ {
			c.Breathe()
			if document.Equal(elements.Next().Value, wanted) {
				c.Int(i)
				return
			}
		}
		c.Int(-1)
	})
}

// clampIndex is jsonpath.FromStart for an index that stands for the nearest element.
func clampIndex(index, count int) int { return max(min(jsonpath.FromStart(index, count), count-1), 0) }

func typeOf(c *call) error {
	matches, exists, err := c.search(1, 0)
	if err != nil {
		return err
	}
	if c.RESP3 {
		c.Array(1)
	}
	if !exists || (c.path.Legacy && len(matches) == 0) {
		c.Null()
		return nil
	}
	return c.replyEach(matches, func(v document.Value) { c.BulkString(v.Kind().String()) })
}

func memory(c *call) error {
	matches, exists, err := c.search(2, 0)
	if err != nil {
		return err
	}
	if !exists && c.path.Legacy {
		c.Int(0)
		return nil
	}
	return c.replyEach(matches, func(v document.Value) { c.Int(v.Memory()) })
}

func resp(c *call) error {
	matches, exists, err := c.search(1, 0)
	if err != nil {
		return err
	}
	if !exists {
		c.Null()
		return nil
	}
	if err := c.visit(matches); err != nil {
		return err
	}
	return c.replyEach(matches, c.replyNested)
}

func (c *call) replyNested(v document.Value) {
	c.Breathe()
	switch v.Kind() {
	case document.Null:
		c.Null()
	case document.Boolean:
		c.Status(boolText(v))
	case document.String:
		c.Bulk(v.Text())
	case document.Array:
		c.Array(1 + v.Len())
		c.Status("[")
		for _, e := range v.Entries() {
			c.replyNested(e.Value)
		}
	case document.Object:
		c.Array(1 + 2*v.Len())
		c.Status("{")
		for _, e := range v.Entries() {
			c.Bulk(e.Name)
			c.replyNested(e.Value)
		}
	default:
		c.replyNumber(v)
	}
}

func boolText(v document.Value) string {
	if v.Bool() {
		return "true"
	}
	return "false"
}

func (c *call) replyNumber(v document.Value) {
	if n, ok := v.Int(); ok {
		c.Int64(n)
	} else {
		c.Double(v.Float())
	}
}

// printMatches prints the first match of c.path, or an array of all.
func (c *call) printMatches(root document.Value, firstOnly bool) error {
	matches, err := c.selector.Select(&c.path, root)
	switch {
	case err != nil:
		return err
	case firstOnly && len(matches) == 0:
		return c.noSuchPath()
	case firstOnly:
		matches = matches[:1]
	}
	if err := c.visit(matches); err != nil {
		return err
	}
	if firstOnly {
		c.printer.Value(matches[0].Value)
		return nil
	}
	c.printer.Open('[')
	for i, m := range matches {
		c.Breathe()
		c.printer.Next(i)
		c.printer.Value(m.Value)
	}
	c.printer.Close(']', len(matches))
	return nil
}

// parseFormat gives JSON.GET's options to the printer, and appends the other arguments to paths.
func (c *call) parseFormat(paths [][]byte) ([][]byte, error) {
	for args := c.Args[2:]; len(args) > 0; args = args[1:] {
		var option *[]byte
		switch {
		case core.Is(args[0], "indent"):
			option = &c.printer.Indent
		case core.Is(args[0], "newline"):
			option = &c.printer.Newline
		case core.Is(args[0], "space"):
			option = &c.printer.Space
		case core.Is(args[0], "noescape"): // old clients send it, and it is how strings are always written
			continue
		default:
			paths = append(paths, args[0])
			continue
		}
		if len(args) == 1 {
			return nil, errSyntax
		}
		*option, args = args[1], args[1:]
	}
	if len(paths) == 0 {
		return append(paths, legacyRoot), nil
	}
	return paths, nil
}

func get(c *call) error {
	const usualDecorationBytes = 16
	var buffer [4][]byte
	paths, err := c.parseFormat(buffer[:0])
	if err != nil {
		return err
	}
	root, err := c.read(c.Args[1])
	if err != nil {
		return err
	}
	// Long options can make much text of a small document.
	if decoration := len(c.printer.Indent) + len(c.printer.Newline) + len(c.printer.Space); decoration > usualDecorationBytes &&
		core.Leaves(c.Call, decoration*root.Size()) {
		return nil
	}
	allLegacy := true
	for _, path := range slices.Backward(paths) { // which leaves the first in c.path
		if err := c.path.Parse(path); err != nil {
			return err
		}
		if err := c.spend(c.path.Work); err != nil {
			return err
		}
		allLegacy = allLegacy && c.path.Legacy
	}
	switch {
	case !root.Exists():
		c.Null()
		return nil
	case len(paths) == 1:
		err = c.printMatches(root, allLegacy)
	default:
		err = c.printByPath(root, paths, allLegacy)
	}
	if err == nil {
		c.sendText()
	}
	return err
}

// printByPath prints an object that has a member for each path.
func (c *call) printByPath(root document.Value, paths [][]byte, firstOnly bool) error {
	printed := map[string]bool{}
	c.printer.Open('{')
	for _, path := range paths {
		if printed[string(path)] {
			continue
		}
		c.printer.Next(len(printed))
		c.printer.Name(path)
		printed[string(path)] = true
		if err := c.path.Parse(path); err != nil {
			return err
		}
		if err := c.printMatches(root, firstOnly); err != nil {
			return err
		}
	}
	c.printer.Close('}', len(printed))
	return nil
}

func mget(c *call) error {
	last := len(c.Args) - 1
	if err := c.parsePath(last, 0); err != nil {
		return err
	}
	c.Array(last - 1)
	for _, key := range c.Args[1:last] {
		if c.ReplyOverflows() { // one key may be named any number of times
			break
		}
		v := c.ReadAny(key)
		if v.Kind != codec.JSON {
			c.Null()
			continue
		}
		switch err := c.printMatches(c.admit(v), c.path.Legacy); {
		case err == nil:
			c.sendText()
		case c.selector.Err() != nil:
			c.fail(err)
		default:
			c.Null()
		}
	}
	return nil
}
