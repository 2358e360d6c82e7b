package persist

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// The data of other servers may have types that Lazuli lacks. Such a key stops
// the load, unless import-skip-unknown-types has it left out and logged.

const skipRemedy = "import-skip-unknown-types leaves such keys out, and lists them in the log"

// ReadRDB reads another server's RDB file into a loader. Aux, if not nil, sees its metadata.
func (m *Manager) ReadRDB(reader *bufio.Reader, loader *image.Loader, aux func(name, value string)) error {
	return m.readRDB(reader, loader, aux)
}

// dataSink is an image.Loader or an image.Merger.
type dataSink interface {
	Add(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error
	AddLibrary(source []byte) error
}

func (m *Manager) readRDB(reader *bufio.Reader, into dataSink, aux func(name, value string)) error {
	skipped, ignored := 0, map[string]bool{}
	handler := codec.FileHandler{
		Aux:       aux,
		HasModule: core.Types(m.engine).HasModule,
		Key: func(key codec.Key, dec *codec.Decoder) error {
			return into.Add(key.DB, key.Name, key.Deadline, key.Type, dec)
		},
		Library: into.AddLibrary,
		Ignored: func(what string) {
			if !ignored[what] {
				m.Log.Warn("leaving out what is no key", "what", what)
			}
			ignored[what] = true
		},
	}
	if m.Config().Engine.SkipUnknownTypes {
		handler.Skipped = func(key codec.Key, typeName string) {
			skipped++
			m.logSkipped(key.DB, key.Name, typeName)
		}
	}
	err := codec.ReadFile(reader, handler)
	if errors.As(err, new(*codec.LackingError)) && handler.Skipped == nil {
		return fmt.Errorf("%w; %s", err, skipRemedy)
	}
	if err == nil && skipped > 0 {
		m.Log.Warn("keys of types that Lazuli lacks were left out", "keys", skipped)
	}
	return err
}

func (m *Manager) logSkipped(db int, key []byte, typeName string) {
	m.Log.Warn("skipping a key", "db", db, "key", string(key), "type", typeName)
}

// foreignCommands finds the commands of an append-only file that work on a type that Lazuli lacks.
type foreignCommands struct {
	manager *Manager
	db      int
	logged  map[skippedKey]bool
}

type skippedKey struct {
	db   int
	name string
}

// screen returns the requests that are to be run.
func (f *foreignCommands) screen(requests []protocol.Request) ([]protocol.Request, error) {
	kept := make([]protocol.Request, 0, len(requests))
	for _, request := range requests {
		args := request.Args
		if len(args) == 2 && core.Is(args[0], "select") {
			db, _ := protocol.ParseInt(args[1])
			f.db = int(db)
		}
		switch typeName := f.lacking(args); {
		case typeName == "":
			kept = append(kept, request)
		case !f.manager.Config().Engine.SkipUnknownTypes:
			return nil, fmt.Errorf("key %.128q in database %d: %w; %s", args[1], f.db, &codec.LackingError{Type: typeName}, skipRemedy)
		case !f.logged[skippedKey{f.db, string(args[1])}]:
			f.logged[skippedKey{f.db, string(args[1])}] = true
			f.manager.logSkipped(f.db, args[1], typeName)
		}
	}
	return kept, nil
}

// lacking names the type of a command's key, if Lazuli lacks it. Any other
// unknown command may change keys that Lazuli holds, so it is never skipped.
func (f *foreignCommands) lacking(args [][]byte) string {
	e := f.manager.engine
	switch {
	case len(args) < 2:
	case len(args) > 3 && core.Is(args[0], "restore"):
		var dec codec.Decoder
		if t, err := dec.OpenValue(args[3]); err == nil {
			return dec.Lacking(t, core.Types(e).HasModule)
		}
	case isOneOf(args[0], "arset", "armset", "ardel", "ardelrange", "arinsert", "arring", "arseek"):
		return "the array type"
	case isOneOf(args[0], "vadd", "vrem", "vsetattr"):
		return "module type vectorset"
	case bytes.ContainsRune(args[0], '.') && e.Command(strings.ToLower(string(args[0]))) == nil:
		return fmt.Sprintf("the module type of %.64s", args[0])
	}
	return ""
}

func isOneOf(name []byte, names ...string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return core.Is(name, other) })
}
