package documents

import (
	"errors"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
	"github.com/lazuli-db/lazuli/internal/engine/jsonpath"
)

// outcome is what a command makes of one match. Next is the zero Value if the match stays as it is.
type outcome struct{ next, result document.Value }

// modification is a command that changes values of one kind, and has a result for each.
type modification struct {
	kind document.Kind
	// depth is that of the containers that it adds to, counting from those.
	depth  int
	change func(document.Value) (outcome, error)
	// reply gets a result for each match of a JSONPath, the zero Value for one of another
	// kind. For a legacy path it gets that of the last match of the right kind.
	reply func(c *call, results []document.Value)
}

func (m *modification) accepts(v document.Value) bool {
	return v.Kind() == m.kind || (m.kind == document.Number && v.IsNumeric())
}

func (c *call) modify(m modification) error {
	edit, matches, err := c.openMatches()
	if err != nil {
		return err
	}
	var order []int // of the matches that it accepts
	for i := range matches {
		if m.accepts(matches[i].Value) {
			order = append(order, i)
		}
	}
	results := make([]document.Value, len(matches))
	shown := results
	switch {
	case !edit.Exists():
		return errNoKey
	case !c.path.Legacy:
	case len(matches) == 0:
		return c.noSuchPath()
	case len(order) == 0:
		return wrongKind{m.kind, matches[0].Value.Kind()}
	default:
		shown = results[order[len(order)-1]:][:1]
	}
	// The last in the document goes first, as in rewrite. A value that is matched twice changes twice.
	slices.SortStableFunc(order, func(a, b int) int { return byLocation(matches[b], matches[a]) })
	root, changed := document.Of(edit.Value()), false
	for _, i := range order {
		o, err := c.modifyOne(&m, root, matches[i:i+1])
		if err != nil {
			return err
		}
		if o.next.Exists() {
			root, changed = o.next, true
		}
		results[i] = o.result
	}
	// What has been removed must reach the client, however long it is.
	c.printer.Limit = 0
	m.reply(c, shown) // first, since a result may lie in the old document
	if changed {
		c.store(&edit, root)
	}
	return nil
}

// modifyOne changes one match. The outcome's next is the whole document.
func (c *call) modifyOne(m *modification, root document.Value, match []jsonpath.Match) (outcome, error) {
	current := root
	for _, position := range match[0].At {
		current = current.At(int(position)).Value
	}
	o, err := m.change(current)
	if next := o.next; err == nil && next.Exists() {
		o.next, err = c.rewrite(root, match, m.depth, func(document.Value) document.Value { return next })
	}
	return o, err
}

func (c *call) replyResults(results []document.Value, asArray bool, reply func(document.Value)) {
	if asArray {
		c.Array(len(results))
	}
	for _, v := range results {
		if v.Exists() {
			reply(v)
		} else {
			c.Null()
		}
	}
}

func replyLengths(c *call, results []document.Value) {
	c.replyResults(results, !c.path.Legacy, c.replyNumber)
}

func replyNumbers(c *call, results []document.Value) {
	switch {
	case c.RESP3:
		c.replyResults(results, true, c.replyNumber)
		return
	case c.path.Legacy:
		c.printer.Value(results[0])
	default:
		c.printer.Open('[')
		for i, v := range results {
			c.printer.Next(i)
			c.printer.Value(v)
		}
		c.printer.Close(']', len(results))
	}
	c.sendText()
}

func replyTexts(c *call, results []document.Value) {
	c.replyResults(results, !c.path.Legacy, func(v document.Value) {
		c.printer.Value(v)
		c.sendText()
	})
}

func replyBooleans(c *call, results []document.Value) {
	if c.path.Legacy {
		c.BulkString(boolText(results[0]))
		return
	}
	c.replyResults(results, true, func(v document.Value) { c.Flag(v.Bool()) })
}

func toggle(c *call) error {
	if err := c.parsePath(2, 0); err != nil {
		return err
	}
	return c.modify(modification{kind: document.Boolean, reply: replyBooleans, change: func(v document.Value) (outcome, error) {
		next := c.editor.Bool(!v.Bool())
		return outcome{next, next}, nil
	}})
}

func numincrby(c *call) error {
	return c.calculate(func(a, b float64) float64 { return a + b }, func(a, b int64) (int64, bool) {
		return a + b, (a+b > a) == (b > 0)
	})
}

func nummultby(c *call) error {
	return c.calculate(func(a, b float64) float64 { return a * b }, func(a, b int64) (int64, bool) {
		return a * b, a == 0 || (a*b/a == b && (a != -1 || b != math.MinInt64))
	})
}

// calculate works in integers if both numbers are such and the result fits, and otherwise in floats.
func (c *call) calculate(inFloats func(a, b float64) float64, inIntegers func(a, b int64) (int64, bool)) error {
	if err := c.parsePath(2, 1); err != nil {
		return err
	}
	operand, _, err := c.editor.Parse(c.Args[3])
	if err != nil {
		return err
	}
	if !operand.IsNumeric() {
		return errors.New("bad input number")
	}
	b, operandIsInteger := operand.Int()
	return c.modify(modification{kind: document.Number, reply: replyNumbers, change: func(v document.Value) (outcome, error) {
		a, isInteger := v.Int()
		if n, fits := inIntegers(a, b); isInteger && operandIsInteger && fits {
			next := c.editor.Int(n)
			return outcome{next, next}, nil
		}
		f := inFloats(v.Float(), operand.Float())
		if math.IsInf(f, 0) {
			return outcome{}, errors.New("result is not a number")
		}
		next := c.editor.Float(f)
		return outcome{next, next}, nil
	}})
}

func strappend(c *call) error {
	last := len(c.Args) - 1
	pathIndex := 2
	if last == pathIndex {
		pathIndex++ // there is none
	}
	if err := c.parsePath(pathIndex, 1); err != nil {
		return err
	}
	suffix, _, err := c.editor.Parse(c.Args[last])
	if err != nil {
		return err
	}
	if suffix.Kind() != document.String {
		return wrongKind{document.String, suffix.Kind()}
	}
	return c.modify(modification{kind: document.String, reply: replyLengths, change: func(v document.Value) (outcome, error) {
		next := c.editor.Join(v.Text(), suffix.Text())
		return outcome{next, c.editor.Int(int64(len(next.Text())))}, nil
	}})
}

func (c *call) withLength(array document.Value) outcome {
	return outcome{array, c.editor.Int(int64(array.Len()))}
}

func arrappend(c *call) error { return c.insert(c.Args[3:], func(count int) int { return count }) }

func arrinsert(c *call) error {
	index, err := c.integer(3, 0)
	if err != nil {
		return err
	}
	return c.insert(c.Args[4:], func(count int) int { return fromStart(index, count) })
}

// insert adds values to arrays, at the position that follows from the length of each.
func (c *call) insert(texts [][]byte, position func(count int) int) error {
	if err := c.path.Parse(c.Args[2]); err != nil {
		return err
	}
	added, deepest := make([]document.Entry, len(texts)), 0
	for i, text := range texts {
		v, depth, err := c.editor.Parse(text)
		if err != nil {
			return err
		}
		added[i].Value, deepest = v, max(deepest, depth)
	}
	return c.modify(modification{kind: document.Array, depth: 1 + deepest, reply: replyLengths, change: func(array document.Value) (outcome, error) {
		count := array.Len()
		at := position(count)
		if at < 0 || at > count {
			return outcome{}, errors.New("index out of bounds")
		}
		return c.withLength(c.editor.Splice(array, at, at, added...)), nil
	}})
}

func arrpop(c *call) error {
	if err := c.parsePath(2, 1); err != nil {
		return err
	}
	index, err := c.integer(3, -1)
	if err != nil {
		return err
	}
	return c.modify(modification{kind: document.Array, reply: replyTexts, change: func(array document.Value) (outcome, error) {
		count := array.Len()
		if count == 0 {
			return outcome{}, nil
		}
		at := clampIndex(index, count)
		return outcome{c.editor.Splice(array, at, at+1), array.At(at).Value}, nil
	}})
}

func arrtrim(c *call) error {
	if err := c.parsePath(2, 2); err != nil {
		return err
	}
	start, err := c.integer(3, 0)
	if err != nil {
		return err
	}
	stop, err := c.integer(4, 0)
	if err != nil {
		return err
	}
	return c.modify(modification{kind: document.Array, reply: replyLengths, change: func(array document.Value) (outcome, error) {
		count := array.Len()
		first, end := max(fromStart(start, count), 0), min(clampIndex(stop, count)+1, count)
		if first >= end {
			return c.withLength(c.editor.Empty(document.Array)), nil
		}
		return c.withLength(c.editor.Splice(c.editor.Splice(array, end, count), 0, first)), nil
	}})
}
