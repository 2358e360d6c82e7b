package scripting

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const engineName = "LUA"

func (h *host) flagsOfFunction(name []byte) flags {
	if function := h.libraries.function(name); function != nil {
		return function.flags
	}
	return undeclared
}

func (h *host) callFunction(c *core.Call) {
	function := h.libraries.function(c.Args[1])
	if function == nil {
		c.Error("ERR Function not found")
	} else if keys, ok := keyCount(c, "ERR Bad number of keys provided"); ok {
		h.run.start(c, function, keys)
	}
}

// librariesChanged journals the command, and counts it toward the next snapshot.
func librariesChanged(c *core.Call) {
	c.JournalAsSent()
	c.Engine.Stats.Changes++
}

func timeoutFor(c *core.Call) time.Duration {
	if c.Client.Origin != core.FromNetwork {
		return noTimeout
	}
	return loadTimeout
}

func (h *host) functionLoad(c *core.Call) {
	options, source := c.Args[2:len(c.Args)-1], c.Args[len(c.Args)-1]
	for _, option := range options {
		if !core.Is(option, "replace") {
			c.Errorf("ERR Unknown option given: %s", option)
			return
		}
	}
	name, err := h.loadInto(&h.libraries, source, len(options) > 0, timeoutFor(c))
	if err != nil {
		replyFailure(c, err)
		return
	}
	librariesChanged(c)
	c.BulkString(name)
}

func (h *host) functionDelete(c *core.Call) {
	lib := h.libraries.byName[string(c.Args[2])]
	if lib == nil {
		c.Error("ERR Library not found")
		return
	}
	h.libraries.remove(lib)
	librariesChanged(c)
	c.OK()
}

func (h *host) functionFlush(c *core.Call) {
	switch {
	case len(c.Args) > 3:
		c.SubcommandSyntaxError()
	case !hasFlushMode(c.Args):
		c.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	default:
		h.libraries, h.functionBox = librarySet{}, nil
		librariesChanged(c)
		c.OK()
	}
}

func (h *host) functionDump(c *core.Call) {
	var enc codec.Encoder
	for _, source := range h.Sources() {
		enc.Type(codec.OpFunction)
		enc.String(source)
	}
	c.Bulk(codec.SealPayload(enc.Buf))
}

func decodeLibraries(payload []byte) ([][]byte, error) {
	body, err := codec.OpenPayload(payload)
	if err != nil {
		return nil, refusef("DUMP %v", err)
	}
	var sources [][]byte
	var dec codec.Decoder
	for dec.Reset(body, nil); !dec.Done(); {
		if dec.Byte() != codec.OpFunction {
			return nil, refusal("given type is not a function")
		}
		if sources = append(sources, bytes.Clone(dec.String())); dec.Err() != nil {
			return nil, refusal("Failed loading library payload")
		}
	}
	return sources, nil
}

func (h *host) functionRestore(c *core.Call) {
	policy := "append"
	if len(c.Args) > 3 {
		policy = strings.ToLower(string(c.Args[3]))
	}
	if len(c.Args) > 4 {
		c.SubcommandSyntaxError()
	} else if err := h.restore(c.Args[2], policy, timeoutFor(c)); err != nil {
		replyFailure(c, err)
	} else {
		librariesChanged(c)
		c.OK()
	}
}

func (h *host) restore(payload []byte, policy string, timeout time.Duration) error {
	if policy != "append" && policy != "replace" && policy != "flush" {
		return refusal("Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	sources, err := decodeLibraries(payload)
	if err != nil {
		return err
	}
	loaded, err := h.loadAll(sources, timeout)
	if err != nil {
		return err
	}
	if policy == "flush" {
		h.libraries = loaded
		return nil
	}
	incoming := loaded.sorted()
	for _, lib := range incoming {
		if policy == "append" && h.libraries.byName[lib.name] != nil {
			return refusef("Library %s already exists", lib.name)
		}
	}
	return h.libraries.merge(incoming...)
}

func (h *host) functionList(c *core.Call) {
	pattern, hasPattern, withCode := "*", false, false
	for args := c.Args[2:]; len(args) > 0; args = args[1:] {
		switch {
		case !withCode && core.Is(args[0], "withcode"):
			withCode = true
		case hasPattern || !core.Is(args[0], "libraryname"):
			c.Errorf("ERR Unknown argument %s", args[0])
			return
		case len(args) == 1:
			c.Error("ERR library name argument was not given")
			return
		default:
			pattern, hasPattern, args = strings.ToLower(string(args[1])), true, args[1:]
		}
	}
	listed := slices.DeleteFunc(h.libraries.sorted(), func(lib *library) bool {
		return !glob.Match(pattern, strings.ToLower(lib.name))
	})
	c.Array(len(listed))
	for _, lib := range listed {
		describeLibrary(c, lib, withCode)
	}
}

func describeLibrary(c *core.Call, lib *library, withCode bool) {
	if withCode {
		c.Map(4)
	} else {
		c.Map(3)
	}
	c.BulkString("library_name")
	c.BulkString(lib.name)
	c.BulkString("engine")
	c.BulkString(engineName)
	c.BulkString("functions")
	c.Array(len(lib.functions))
	for _, name := range slices.Sorted(maps.Keys(lib.functions)) {
		function := lib.functions[name]
		c.Map(3)
		c.BulkString("name")
		c.BulkString(function.name)
		c.BulkString("description")
		if function.description.IsString() {
			c.BulkString(function.description.Text())
		} else {
			c.Null()
		}
		c.BulkString("flags")
		names := function.flags.names()
		c.Set(len(names))
		for _, name := range names {
			c.Status(name)
		}
	}
	if withCode {
		c.BulkString("library_code")
		c.Bulk(lib.source)
	}
}

func (h *host) functionStats(c *core.Call) {
	r := &h.run
	if r.call != nil && !r.script.isFunction {
		c.Error(r.script.busyError())
		return
	}
	c.Map(2)
	c.BulkString("running_script")
	if r.call == nil {
		c.Null()
	} else {
		c.Map(3)
		c.BulkString("name")
		c.BulkString(r.script.name)
		c.BulkString("command")
		c.Array(len(r.call.Args))
		for _, arg := range r.call.Args {
			c.Bulk(arg)
		}
		c.BulkString("duration_ms")
		c.Int64(c.Now() - r.startedMs)
	}
	c.BulkString("engines")
	c.Map(1)
	c.BulkString(engineName)
	c.Map(2)
	c.BulkString("libraries_count")
	c.Int(len(h.libraries.byName))
	c.BulkString("functions_count")
	c.Int(len(h.libraries.functions))
}
