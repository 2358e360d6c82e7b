package documents

import (
	"errors"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
	"github.com/lazuli-db/lazuli/internal/engine/jsonpath"
	"github.com/lazuli-db/lazuli/internal/engine/lua/exact"
)

// outcome is what a command makes of one match. Next is the zero Value if the match stays as it is.
type outcome struct{ next, result document.Value }

// modification is a command that changes values of one kind, and has a result for each.
type modification struct {
	kind document.Kind
	// The depth of gain counts from the containers that it adds to.
	gain   gain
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
	// What has been removed must reach the client, however long it is. And
	// it must be written before the key changes, since it lies in the old document.
	c.printer.Limit = 0
	root := document.Of(edit.Value())
	if len(order) == 1 {
		match := &matches[order[0]]
		o, err := c.modifyOne(&m, root, match)
		if err != nil {
			return err
		}
		results[order[0]] = o.result
		m.reply(c, shown)
		if o.next.Exists() {
			c.overwrite(&edit, match.At, o.next)
		}
		return nil
	}
	root, err = c.modifyAll(&m, root, matches, order, results)
	if err != nil {
		return err
	}
	m.reply(c, shown)
	if root.Exists() {
		c.store(&edit, root)
	}
	return nil
}

// modifyAll changes the matches that order lists, and fills in their results. It
// returns the new document, or the zero Value if nothing has changed.
func (c *call) modifyAll(m *modification, root document.Value, matches []jsonpath.Match, order []int, results []document.Value) (document.Value, error) {
	// The last in the document goes first, as in rewrite. A value that is matched twice changes twice.
	slices.SortStableFunc(order, func(a, b int) int { return byLocation(matches[b], matches[a]) })
	var changed document.Value
	for _, i := range order {
		current := jsonpath.Match{Value: root, At: matches[i].At}
		for _, position := range current.At {
			current.Value = current.Value.At(int(position)).Value
		}
		o, err := c.modifyOne(m, root, &current)
		if err != nil {
			return changed, err
		}
		results[i] = o.result
		if o.next.Exists() {
			root = c.editor.Rewrite(root, current.At, func(document.Value) document.Value { return o.next })
			changed = root
		}
	}
	return changed, nil
}

// modifyOne returns what becomes of a match, if the limits allow it.
func (c *call) modifyOne(m *modification, root document.Value, match *jsonpath.Match) (outcome, error) {
	g := m.gain
	if m.kind == document.String {
		g.bytes += match.Value.Size() // it is copied
	}
	if err := c.charge(match, g); err != nil {
		return outcome{}, err
	}
	o, err := m.change(match.Value)
	if err != nil || !o.next.Exists() {
		return o, err
	}
	if err := checkSize(root, match.Value, o.next); err != nil {
		return o, err
	}
	return o, c.spend(o.result.Size() / document.BytesPerElement)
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
	return c.calculate(func(a, b float64) float64 { return a * b }, multiply)
}

// numpowby avoids math.Pow, whose last digits depend on the processor, and so might differ on a replica.
func numpowby(c *call) error { return c.calculate(exact.Pow, raise) }

func multiply(a, b int64) (product int64, fits bool) {
	return a * b, a == 0 || (a*b/a == b && (a != -1 || b != math.MinInt64))
}

func raise(base, exponent int64) (power int64, fits bool) {
	power, fits = 1, exponent >= 0
	for ; fits && exponent > 0; exponent >>= 1 {
		if exponent&1 != 0 {
			power, fits = multiply(power, base)
		}
		if fits && exponent > 1 {
			base, fits = multiply(base, base)
		}
	}
	return power, fits
}

// calculate works in integers if both numbers are such and the result fits, and otherwise in floats.
func (c *call) calculate(inFloats func(a, b float64) float64, inIntegers func(a, b int64) (int64, bool)) error {
	if err := c.parsePath(2, 1); err != nil {
		return err
	}
	operand, _, err := c.parse(c.Args[3])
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
		if math.IsInf(f, 0) || math.IsNaN(f) {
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
	suffix, _, err := c.parse(c.Args[last])
	if err != nil {
		return err
	}
	if suffix.Kind() != document.String {
		return wrongKind{document.String, suffix.Kind()}
	}
	return c.modify(modification{kind: document.String, gain: gain{bytes: suffix.Size()}, reply: replyLengths, change: func(v document.Value) (outcome, error) {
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
	return c.insert(c.Args[4:], func(count int) int { return jsonpath.FromStart(index, count) })
}

// insert adds values to arrays, at the position that follows from the length of each.
func (c *call) insert(texts [][]byte, position func(count int) int) error {
	if err := c.path.Parse(c.Args[2]); err != nil {
		return err
	}
	added, g := make([]document.Entry, len(texts)), gain{}
	for i, text := range texts {
		v, depth, err := c.parse(text)
		if err != nil {
			return err
		}
		added[i].Value, g = v, gain{depth: max(g.depth, 1+depth), bytes: g.bytes + v.Size()}
	}
	return c.modify(modification{kind: document.Array, gain: g, reply: replyLengths, change: func(array document.Value) (outcome, error) {
		count := array.Len()
		at := position(count)
		if at < 0 || at > count {
			return outcome{}, errOutOfRange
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
		first, end := max(jsonpath.FromStart(start, count), 0), min(clampIndex(stop, count)+1, count)
		if first >= end {
			return c.withLength(c.editor.Empty(document.Array)), nil
		}
		return c.withLength(c.editor.Splice(c.editor.Splice(array, end, count), 0, first)), nil
	}})
}
