package scripting

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
)

const errNoScript = "NOSCRIPT No matching script. Please use EVAL."

// script is something that can be run: a cached script, or a function of a library.
type script struct {
	name     string // the SHA-1, or the function's name
	flags    flags
	callback *lua.LFunction
	box      *sandbox

	isFunction  bool
	description lua.LValue // a string or nil
}

// digest is a SHA-1 in lower-case hexadecimal.
type digest [2 * sha1.Size]byte

func digestOf(source []byte) (d digest) {
	sum := sha1.Sum(source)
	hex.Encode(d[:], sum[:])
	return d
}

// cache is the compiled scripts. The zero value is empty.
type cache struct {
	scripts map[digest]*script
	box     *sandbox
	bytes   int
}

// find takes a digest in any letter case.
func (c *cache) find(name []byte) *script {
	if len(name) != len(digest{}) {
		return nil
	}
	if s := c.scripts[digest(name)]; s != nil {
		return s
	}
	if lowered := bytes.ToLower(name); len(lowered) == len(name) {
		return c.scripts[digest(lowered)]
	}
	return nil
}

// compile returns the script with that source, and compiles it if it is new.
func (h *host) compile(source []byte) (*script, error) {
	name := digestOf(source)
	if s := h.cache.scripts[name]; s != nil {
		return s, nil
	}
	declared, code, err := parseScript(source)
	if err != nil {
		return nil, err
	}
	if h.cache.box == nil {
		h.cache.box, h.cache.scripts = h.newEvalSandbox(), map[digest]*script{}
	}
	box := h.cache.box
	chunk := compiler.Chunk{Name: "@user_script", Source: string(code), Parameters: []string{"KEYS", "ARGV"}}
	callback, err := box.vm.Load(chunk, box.env)
	if err != nil {
		return nil, refusef("Error compiling script (new function): %v", err)
	}
	s := &script{name: string(name[:]), flags: declared, callback: callback, box: box}
	h.cache.scripts[name] = s
	h.cache.bytes += compiler.Size(callback.Proto)
	return s, nil
}

func (*host) flagsOfSource(source []byte) flags {
	declared, _, _ := parseScript(source)
	return declared
}

func (h *host) flagsOfDigest(name []byte) flags { return flagsOf(h.cache.find(name)) }

func flagsOf(s *script) flags {
	if s == nil {
		return undeclared
	}
	return s.flags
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
		h.run.start(c, s, keys)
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
		h.run.start(c, s, keys)
	}
}

func (h *host) scriptLoad(c *core.Call) {
	if s, err := h.compile(c.Args[2]); err != nil {
		replyFailure(c, err)
	} else {
		c.BulkString(s.name)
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
