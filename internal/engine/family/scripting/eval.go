package scripting

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

const errNoScript = "NOSCRIPT No matching script. Please use EVAL."

// script is something that can be run: a cached script, or a function of a library.
type script struct {
	name     string // the SHA-1, or the function's name
	flags    flags
	callback *vm.Function
	box      *sandbox

	isFunction  bool
	description vm.Value // a string or nil
}

// compile returns the script with that source, and compiles it if it is new.
func (h *host) compile(source []byte) (*cachedScript, error) {
	name := digestOf(source)
	if s := h.cache.scripts[string(name[:])]; s != nil {
		return s, nil
	}
	declared, code, err := parseScript(source)
	if err != nil {
		return nil, err
	}
	if h.cache.box == nil {
		h.cache.box = h.newEvalSandbox()
	}
	s := &cachedScript{script: script{name: string(name[:]), flags: declared, box: h.cache.box}, source: string(source)}
	s.callback, err = compiler.Compile("@user_script", s.source[len(source)-len(code):], s.box.env)
	if err != nil {
		return nil, refusef("Error compiling script (new function): %v", err)
	}
	h.cache.add(s)
	return s, nil
}

func (*host) flagsOfSource(source []byte) flags {
	declared, _, _ := parseScript(source)
	return declared
}

func (h *host) flagsOfDigest(name []byte) flags {
	if s := h.cache.find(name); s != nil {
		return s.flags
	}
	return undeclared
}

func replyFailure(c *core.Call, err error) { c.Error("ERR " + err.Error()) }

// keyCount reads numkeys. The error for one that is no number is given.
func keyCount(c *core.Call, notInteger string) (int, bool) {
	count, ok := c.ParseIntIn(c.Args[2], -1<<63, 1<<63-1, notInteger)
	switch {
	case !ok:
	case count > int64(len(c.Args)-3):
		c.Error("ERR Number of keys can't be greater than number of args")
	case count < 0:
		c.Error("ERR Number of keys can't be negative")
	default:
		return int(count), true
	}
	return 0, false
}

func (h *host) eval(c *core.Call) {
	keys, ok := keyCount(c, core.ErrNotInteger)
	if !ok {
		return
	}
	if s, err := h.compile(c.Args[1]); err != nil {
		replyFailure(c, err)
	} else {
		h.cache.touch(s)
		h.evictedScripts += h.cache.trim(c.Settings.MaxMemoryBytes)
		h.run.start(c, &s.script, keys)
	}
}

func (h *host) evalSHA(c *core.Call) {
	if len(c.Args[1]) != len(digest{}) {
		c.Error(errNoScript)
		return
	}
	keys, ok := keyCount(c, core.ErrNotInteger)
	if !ok {
		return
	}
	if s := h.cache.find(c.Args[1]); s == nil {
		c.Error(errNoScript)
	} else {
		h.cache.touch(s)
		h.run.start(c, &s.script, keys)
	}
}

func (h *host) scriptLoad(c *core.Call) {
	if s, err := h.compile(c.Args[2]); err != nil {
		replyFailure(c, err)
	} else {
		h.cache.pin(s)
		c.BulkString(s.name)
	}
}

func (h *host) scriptShow(c *core.Call) {
	if s := h.cache.find(c.Args[2]); s == nil {
		c.Error(errNoScript)
	} else {
		c.BulkString(s.source)
	}
}

func (h *host) scriptExists(c *core.Call) {
	c.Array(len(c.Args) - 2)
	for _, name := range c.Args[2:] {
		c.Flag(h.cache.find(name) != nil)
	}
}

// hasFlushMode reports whether nothing but SYNC or ASYNC follows the
// subcommand. They are alike here, as the garbage collector does the freeing.
func hasFlushMode(args [][]byte) bool {
	return len(args) == 2 || (len(args) == 3 && (core.Is(args[2], "sync") || core.Is(args[2], "async")))
}

func (h *host) scriptFlush(c *core.Call) {
	if !hasFlushMode(c.Args) {
		c.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
		return
	}
	h.cache = cache{}
	c.OK()
}

func scriptDebug(c *core.Call) {
	switch mode := c.Args[2]; {
	case core.Is(mode, "no"):
		c.OK()
	case core.Is(mode, "yes") || core.Is(mode, "sync"):
		c.Error("ERR Lazuli has no Lua debugger. Use redis.log() to trace a script.")
	default:
		c.Error("ERR Use SCRIPT DEBUG YES/SYNC/NO")
	}
}
