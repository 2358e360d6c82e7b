package documents

import (
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/jsonpath"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A write changes its key only when nothing more can fail. Until then it makes new values from the old.

var (
	errNotAtRoot  = errors.New("new objects must be created at the root")
	errNotStatic  = errors.New("wrong static path")
	errOutOfRange = errors.New("index out of bounds")
)

// open returns a key and its document, which is the zero Value if the key is missing.
func (c *call) open(key []byte) (core.Edit, document.Value, error) {
	edit, ok := c.Edit(key, codec.JSON)
	if !ok {
		return edit, document.Value{}, errAnswered
	}
	return edit, c.admit(edit.Value()), nil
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

// gain is what a write may add at each of its matches.
type gain struct{ depth, bytes int }

// charge is for changing one match. It fails if the result would be too deep.
func (c *call) charge(m *jsonpath.Match, g gain) error {
	const visitsPerChange = 4
	if len(m.At)+g.depth > document.MaxDepth {
		return document.ErrTooDeep
	}
	return c.spend(visitsPerChange + g.bytes/cost.ElementBytes)
}

// rewrite changes sorted matches. It goes from the last to the first, since no change moves what comes before it.
func (c *call) rewrite(root document.Value, matches []jsonpath.Match, g gain, change func(document.Value) document.Value) (document.Value, error) {
	for _, m := range slices.Backward(matches) {
		if err := c.charge(&m, g); err != nil {
			return document.Value{}, err
		}
		root = c.editor.Rewrite(root, m.At, change)
		if root.Size() > document.MaxBytes {
			return document.Value{}, document.ErrTooLarge
		}
	}
	return root, nil
}

// checkSize fails if a document cannot have next in the place of one of its values.
func checkSize(root, old, next document.Value) error {
	if root.Size()-old.Size()+next.Size() > document.MaxBytes {
		return document.ErrTooLarge
	}
	return nil
}

// overwrite stores the key with one value replaced, which is quicker than rewrite and store.
func (c *call) overwrite(edit *core.Edit, at document.Location, next document.Value) {
	edit.Update(c.editor.Overwrite(edit.Value(), at, next), c.event())
}

// assignment is what JSON.SET or JSON.MERGE puts at a path.
type assignment struct {
	gain
	value                     document.Value
	merges, onlyNew, onlyOver bool
	// adds says that the match is an object, of which the value becomes a new member.
	adds   bool
	member []byte
}

func (c *call) parseAssignment(path, text []byte) (a assignment, err error) {
	if err := c.path.Parse(path); err != nil {
		return a, err
	}
	a.value, a.depth, err = c.parse(text)
	a.bytes = a.value.Size()
	return a, err
}

// applyTo returns what the assignment makes of a match.
func (a *assignment) applyTo(ed *document.Editor, old document.Value) document.Value {
	switch {
	case a.adds && a.merges:
		return ed.Put(old, a.member, ed.Merge(document.Value{}, a.value))
	case a.adds:
		return ed.Put(old, a.member, a.value)
	case a.merges:
		return ed.Merge(old, a.value)
	}
	return a.value
}

// targets returns the sorted matches that an assignment changes. There
// are none if its conditions do not hold, or the path has no parent.
func (c *call) targets(root document.Value, a *assignment) ([]jsonpath.Match, error) {
	if !root.Exists() && !a.onlyOver && !c.path.IsRoot() {
		return nil, errNotAtRoot
	}
	if !root.Exists() && a.onlyOver {
		return nil, nil
	}
	matches, err := c.selector.Select(&c.path, root) // the root matches even if it is missing
	switch found := root.Exists() && len(matches) > 0; {
	case err != nil || (a.onlyNew && found) || (a.onlyOver && !found):
		return nil, err
	case len(matches) > 0:
		return outermost(matches), nil
	}
	return c.newMember(root, a)
}

// newMember makes an assignment add the member that c.path ends with, and returns the object if there is one.
func (c *call) newMember(root document.Value, a *assignment) ([]jsonpath.Match, error) {
	if !c.path.IsDefinite() {
		return nil, errNotStatic
	}
	parent, name, isName := c.path.CutLast()
	matches, err := c.selector.Select(&parent, root)
	switch {
	case len(matches) == 0:
		return nil, err
	case !isName && matches[0].Value.Kind() == document.Array:
		return nil, errOutOfRange
	case !isName || matches[0].Value.Kind() != document.Object:
		return nil, nil
	case !utf8.Valid(name):
		return nil, errors.New("the name is not valid UTF-8")
	}
	a.adds, a.member, a.depth = true, name, a.depth+1
	return matches, nil
}

func (c *call) assignAll(root document.Value, matches []jsonpath.Match, a *assignment) (document.Value, error) {
	return c.rewrite(root, matches, a.gain, func(old document.Value) document.Value { return a.applyTo(&c.editor, old) })
}

func (c *call) assignOne(edit *core.Edit, root document.Value, m *jsonpath.Match, a *assignment) error {
	if err := c.charge(m, a.gain); err != nil {
		return err
	}
	next := a.applyTo(&c.editor, m.Value)
	if err := checkSize(root, m.Value, next); err != nil {
		return err
	}
	c.overwrite(edit, m.At, next)
	return nil
}

func (c *call) assignAndStore(a *assignment) error {
	edit, root, err := c.open(c.Args[1])
	if err != nil {
		return err
	}
	matches, err := c.targets(root, a)
	switch {
	case err != nil:
	case len(matches) == 0:
		c.Null()
		return nil
	case len(matches) == 1:
		err = c.assignOne(&edit, root, &matches[0], a)
	default:
		root, err = c.assignAll(root, matches, a)
		if err == nil {
			c.store(&edit, root)
		}
	}
	if err == nil {
		c.OK()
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
		_, root, err = c.open(key)
		if err != nil {
			return root, err
		}
	}
	matches, err := c.targets(root, &a)
	switch {
	case err != nil:
		return root, err
	case len(matches) == 0:
		return root, c.noSuchPath()
	}
	return c.assignAll(root, matches, &a)
}

// openMatches opens the command's key, and follows c.path if it is there.
func (c *call) openMatches() (core.Edit, []jsonpath.Match, error) {
	edit, root, err := c.open(c.Args[1])
	if !root.Exists() {
		return edit, nil, err
	}
	matches, err := c.selector.Select(&c.path, root)
	return edit, matches, err
}

func del(c *call) error {
	if err := c.parsePath(2, 0); err != nil {
		return err
	}
	edit, matches, err := c.openMatches()
	if err != nil {
		return err
	}
	matches = outermost(matches)
	root, err := c.rewrite(document.Of(edit.Value()), matches, gain{}, func(document.Value) document.Value { return document.Value{} })
	switch {
	case err != nil:
		return err
	case len(matches) == 0:
	case root.Exists() && root.Len() > 0:
		c.store(&edit, root)
	default: // as in Redis, a root that loses its last entry takes the key with it
		edit.Delete(c.event())
	}
	c.Int(len(matches))
	return nil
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
	matches = outermost(slices.DeleteFunc(matches, func(m jsonpath.Match) bool {
		clearable := (m.Value.IsContainer() && m.Value.Len() > 0) || (m.Value.IsNumeric() && m.Value.Float() != 0)
		return !clearable
	}))
	root, err := c.rewrite(document.Of(edit.Value()), matches, gain{}, func(v document.Value) document.Value {
		if v.IsContainer() {
			return c.editor.Empty(v.Kind())
		}
		return c.editor.Int(0)
	})
	if err != nil {
		return err
	}
	if len(matches) > 0 {
		c.store(&edit, root)
	}
	c.Int(len(matches))
	return nil
}
