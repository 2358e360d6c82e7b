package keys

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

const errSameObject = "ERR source and destination objects are the same"

// transfer moves a value with its deadline, and announces its leaving before its arrival.
func transfer(source, target *core.Edit, from, to string) {
	target.Delete(notify.Event{})
	target.Set(source.Value(), source.Deadline(), notify.Event{})
	source.Delete(notify.Generic(from))
	target.Notify(notify.Generic(to))
}

func rename(c *core.Call) {
	if _, ok := renameKey(c, true); ok {
		c.OK()
	}
}

func renamenx(c *core.Call) {
	if renamed, ok := renameKey(c, false); ok {
		c.Flag(renamed)
	}
}

func renameKey(c *core.Call, replace bool) (renamed, ok bool) {
	source := c.EditAny(c.DB, c.Args[1])
	if !source.Exists() {
		c.Error(core.ErrNoSuchKey)
		return false, false
	}
	target := c.EditAny(c.DB, c.Args[2])
	if bytes.Equal(c.Args[1], c.Args[2]) || (target.Exists() && !replace) {
		return false, true
	}
	transfer(&source, &target, "rename_from", "rename_to")
	return true, true
}

func moveKeys(found []spec.KeyRef, _ [][]byte) []spec.KeyRef {
	return append(found,
		spec.KeyRef{Index: 1, Flags: spec.RW | spec.Access | spec.Update},
		spec.KeyRef{Index: 1, Flags: spec.OW | spec.Insert, OtherDB: 2})
}

func move(c *core.Call) {
	if c.Settings.ClusterEnabled {
		c.Error("ERR MOVE is not allowed in cluster mode")
		return
	}
	db, ok := c.ParseDB(c.Args[2])
	if !ok {
		return
	}
	if db == c.DB {
		c.Error(errSameObject)
		return
	}
	source, target := c.EditAny(c.DB, c.Args[1]), c.EditAny(db, c.Args[1])
	movable := source.Exists() && !target.Exists()
	if movable {
		transfer(&source, &target, "move_from", "move_to")
	}
	c.Flag(movable)
}

func copyKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	target := spec.KeyRef{Index: 2, Flags: spec.OW | spec.Update}
	for i := 3; i+1 < len(args); i++ {
		if core.Is(args[i], "db") {
			i++
			target.OtherDB = i
		}
	}
	return append(found, spec.KeyRef{Index: 1, Flags: spec.RO | spec.Access}, target)
}

func copyKey(c *core.Call) {
	db, replace := c.DB, false
	for args := c.Args[3:]; len(args) > 0; args = args[1:] {
		switch {
		case core.Is(args[0], "replace"):
			replace = true
		case core.Is(args[0], "db") && len(args) > 1:
			args = args[1:]
			var ok bool
			if db, ok = c.ParseDB(args[0]); !ok {
				return
			}
		default:
			c.Error(core.ErrSyntax)
			return
		}
	}
	switch {
	case db != c.DB && c.Settings.ClusterEnabled:
		c.Error("ERR Copying to another database is not allowed in cluster mode")
		return
	case db == c.DB && bytes.Equal(c.Args[1], c.Args[2]):
		c.Error(errSameObject)
		return
	}
	source, target := c.Inspect(c.Args[1]), c.EditAny(db, c.Args[2])
	copyable := source.Exists() && (replace || !target.Exists())
	if copyable {
		if source.Object != nil {
			source.Object = source.Object.Clone()
		}
		target.Delete(notify.Event{})
		target.Set(source.Value, source.Deadline, notify.Generic("copy_to"))
	}
	c.Flag(copyable)
}
