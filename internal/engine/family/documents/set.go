package documents

import (
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/jsonpath"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A write makes a new document from the old, and stores it only when nothing more can fail.

var (
	errNotAtRoot  = errors.New("new objects must be created at the root")
	errNotStatic  = errors.New("wrong static path")
	errOutOfRange = errors.New("array index out of range")
)

func (c *call) open(key []byte) (core.Edit, error) {
	edit, ok := c.Edit(key, codec.JSON)
	if !ok {
		return edit, errAnswered
	}
	return edit, nil
}

func (c *call) event() notify.Event {
	if c.Command.Name == "json.forget" {
		return notify.Event{Class: notify.ModuleEvents, Name: "json.del"}
	}
	return notify.Event{Class: notify.ModuleEvents, Name: c.Command.Name}
}

func (c *call) store(edit *core.Edit, root document.Value) {
	edit.Update(root.Replacing(edit.Value()), c.event())
}

// byLocation is the order of a document's text.
func byLocation(a, b jsonpath.Match) int { return slices.Compare(a.At, b.At) }

// outermost sorts matches, and drops those that lie within others.
func outermost(matches []jsonpath.Match) []jsonpath.Match {
	slices.SortFunc(matches, byLocation)
	kept := matches[:min(len(matches), 1)]
	for _, m := range matches[len(kept):] {
		outer := kept[len(kept)-1].At
		if len(m.At) < len(outer) || !slices.Equal(outer, m.At[:len(outer)]) {
			kept = append(kept, m)
		}
	}
	return kept
}

// rewrite changes sorted matches, which gain values that are so deep. It goes from the
// last to the first, since no change moves what comes before it.
func (c *call) rewrite(root document.Value, matches []jsonpath.Match, depth int, change func(document.Value) document.Value) (document.Value, error) {
	for _, m := range slices.Backward(matches) {
		c.Breathe()
		if len(m.At)+depth > document.MaxDepth {
			return document.Value{}, document.ErrTooDeep
		}
		root = c.editor.Rewrite(root, m.At, change)
		if root.Size() > document.MaxBytes {
			return document.Value{}, document.ErrTooLarge
		}
	}
	return root, nil
}

// assignment is what JSON.SET or JSON.MERGE puts at a path.
type assignment struct {
	value                     document.Value
	depth                     int
	merges, onlyNew, onlyOver bool
}

func (c *call) parseAssignment(path, text []byte) (a assignment, err error) {
	if err := c.path.Parse(path); err != nil {
		return a, err
	}
	a.value, a.depth, err = c.editor.Parse(text)
	return a, err
}

// assign returns the new document, or the zero Value if the conditions do not hold or the path has no parent.
func (c *call) assign(root document.Value, a *assignment) (document.Value, error) {
	change := func(old document.Value) document.Value {
		switch {
		case !a.merges:
			return a.value
		case a.value.Kind() == document.Null && !c.path.IsRoot():
			return document.Value{}
		}
		return c.editor.Merge(old, a.value)
	}
	switch {
	case root.Exists():
	case a.onlyOver:
		return document.Value{}, nil
	case c.path.IsRoot():
		return change(root), nil
	default:
		return document.Value{}, errNotAtRoot
	}
	matches, err := c.selector.Select(&c.path, root)
	switch {
	case err != nil || (a.onlyNew && len(matches) > 0) || (a.onlyOver && len(matches) == 0):
		return document.Value{}, err
	case len(matches) > 0:
		return c.rewrite(root, outermost(matches), a.depth, change)
	}
	return c.addMember(root, change(document.Value{}), a.depth)
}

// addMember creates the member that c.path ends with, unless v is the zero Value.
func (c *call) addMember(root, v document.Value, depth int) (document.Value, error) {
	parent, name, named := c.path.CutName()
	switch {
	case !c.path.IsDefinite():
		return document.Value{}, errNotStatic
	case !named:
		return document.Value{}, errOutOfRange
	case !utf8.Valid(name):
		return document.Value{}, errors.New("the name is not valid UTF-8")
	}
	matches, err := c.selector.Select(&parent, root)
	switch {
	case len(matches) == 0 || matches[0].Value.Kind() != document.Object:
		return document.Value{}, err
	case !v.Exists():
		return root, nil
	}
	return c.rewrite(root, matches, depth+1, func(object document.Value) document.Value { return c.editor.Put(object, name, v) })
}

func (c *call) assignAndStore(a *assignment) error {
	edit, err := c.open(c.Args[1])
	if err != nil {
		return err
	}
	root, err := c.assign(document.Of(edit.Value()), a)
	switch {
	case err != nil:
	case root.Exists():
		c.store(&edit, root)
		c.OK()
	default:
		c.Null()
	}
	return err
}

func set(c *call) error {
	a, err := c.parseAssignment(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	if len(c.Args) > 4 {
		a.onlyNew, a.onlyOver = core.Is(c.Args[4], "nx"), core.Is(c.Args[4], "xx")
		if len(c.Args) > 5 || a.onlyNew == a.onlyOver {
			return errSyntax
		}
	}
	return c.assignAndStore(&a)
}

func merge(c *call) error {
	a, err := c.parseAssignment(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	a.merges = true
	return c.assignAndStore(&a)
}

func mset(c *call) error {
	if len(c.Args)%3 != 1 {
		c.ArityError()
		return errAnswered
	}
	staged := map[string]document.Value{}
	for triple := range slices.Chunk(c.Args[1:], 3) {
		root, err := c.stage(staged[string(triple[0])], triple[0], triple[1], triple[2])
		if err != nil {
			return err
		}
		staged[string(triple[0])] = root
	}
	for triple := range slices.Chunk(c.Args[1:], 3) {
		edit := c.EditAny(c.DB, triple[0])
		c.store(&edit, staged[string(triple[0])])
	}
	c.OK()
	return nil
}

// stage returns what one of JSON.MSET's triples makes of a key. Root is what earlier ones have, if any.
func (c *call) stage(root document.Value, key, path, text []byte) (document.Value, error) {
	a, err := c.parseAssignment(path, text)
	if err != nil {
		return root, err
	}
	if !root.Exists() {
		edit, err := c.open(key)
		if err != nil {
			return root, err
		}
		root = document.Of(edit.Value())
	}
	root, err = c.assign(root, &a)
	if err == nil && !root.Exists() {
		err = c.noSuchPath()
	}
	return root, err
}

// openMatches opens the command's key, and follows c.path if it is there.
func (c *call) openMatches() (core.Edit, []jsonpath.Match, error) {
	edit, err := c.open(c.Args[1])
	if err != nil || !edit.Exists() {
		return edit, nil, err
	}
	matches, err := c.selector.Select(&c.path, document.Of(edit.Value()))
	return edit, matches, err
}

// changeAndCount changes the outermost matches, and replies with their number.
func (c *call) changeAndCount(edit *core.Edit, matches []jsonpath.Match, change func(document.Value) document.Value) error {
	matches = outermost(matches)
	root, err := c.rewrite(document.Of(edit.Value()), matches, 0, change)
	switch {
	case err != nil:
		return err
	case len(matches) == 0:
	case root.Exists():
		c.store(edit, root)
	default:
		edit.Delete(c.event())
	}
	c.Int(len(matches))
	return nil
}

func del(c *call) error {
	if err := c.parsePath(2, 0); err != nil {
		return err
	}
	edit, matches, err := c.openMatches()
	if err != nil {
		return err
	}
	return c.changeAndCount(&edit, matches, func(document.Value) document.Value { return document.Value{} })
}

func clearValues(c *call) error {
	if err := c.parsePath(2, 0); err != nil {
		return err
	}
	edit, matches, err := c.openMatches()
	if err != nil {
		return err
	}
	if !edit.Exists() {
		return errNoKey
	}
	matches = slices.DeleteFunc(matches, func(m jsonpath.Match) bool {
		clearable := (m.Value.IsContainer() && m.Value.Len() > 0) || (m.Value.IsNumeric() && m.Value.Float() != 0)
		return !clearable
	})
	return c.changeAndCount(&edit, matches, func(v document.Value) document.Value {
		if v.IsContainer() {
			return c.editor.Empty(v.Kind())
		}
		return c.editor.Int(0)
	})
}
