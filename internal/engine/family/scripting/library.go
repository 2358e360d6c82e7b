package scripting

import (
	"maps"
	"slices"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

const (
	// loadTimeout bounds a library's own code, which nothing can kill.
	loadTimeout = 500 * time.Millisecond
	// noTimeout is for a library that has been accepted once already.
	noTimeout = 1<<63 - 1

	errBadName = "Library names can only contain letters, numbers, or underscores(_) and must be at least one character long"
)

// library is loaded code. It does not change.
type library struct {
	name      string
	source    []byte
	functions map[string]*script
	bytes     int
}

// librarySet is libraries whose functions have distinct names. The zero value is empty.
type librarySet struct {
	byName    map[string]*library
	functions map[string]*script // by their names in lower case
	bytes     int
}

func (s *librarySet) sorted() []*library {
	return slices.SortedFunc(maps.Values(s.byName), func(a, b *library) int { return strings.Compare(a.name, b.name) })
}

func (s *librarySet) function(name []byte) *script {
	var space [64]byte
	lowered := append(space[:0], name...)
	for i, char := range lowered {
		if char-'A' < 26 {
			lowered[i] += 'a' - 'A'
		}
	}
	return s.functions[string(lowered)]
}

func (s *librarySet) add(lib *library) {
	if s.byName == nil {
		s.byName, s.functions = map[string]*library{}, map[string]*script{}
	}
	s.byName[lib.name], s.bytes = lib, s.bytes+lib.bytes
	for name, function := range lib.functions {
		s.functions[name] = function
	}
}

func (s *librarySet) remove(lib *library) {
	delete(s.byName, lib.name)
	s.bytes -= lib.bytes
	for name := range lib.functions {
		delete(s.functions, name)
	}
}

// merge adds libraries in place of those with the same names, or fails and changes nothing.
func (s *librarySet) merge(incoming ...*library) error {
	var replaced []*library
	for _, lib := range incoming {
		if old := s.byName[lib.name]; old != nil {
			s.remove(old)
			replaced = append(replaced, old)
		}
	}
	for _, lib := range incoming {
		for _, name := range slices.Sorted(maps.Keys(lib.functions)) {
			if s.functions[name] != nil {
				for _, old := range replaced {
					s.add(old)
				}
				return refusef("Function %s already exists", lib.functions[name].name)
			}
		}
	}
	for _, lib := range incoming {
		s.add(lib)
	}
	return nil
}

// Sources returns the code of all libraries. The caller must not change it.
func (h *host) Sources() [][]byte {
	var sources [][]byte
	for _, lib := range h.libraries.sorted() {
		sources = append(sources, lib.source)
	}
	return sources
}

// Replace installs just these libraries, or fails and changes nothing.
func (h *host) Replace(sources [][]byte) error {
	loaded, err := h.loadAll(sources, noTimeout)
	if err == nil {
		h.libraries = loaded
	}
	return err
}

func (h *host) loadAll(sources [][]byte, timeout time.Duration) (librarySet, error) {
	var set librarySet
	for _, source := range sources {
		if _, err := h.loadInto(&set, source, false, timeout); err != nil {
			return librarySet{}, err
		}
	}
	return set, nil
}

// loadInto adds a library to a set and returns its name, or fails and changes nothing.
func (h *host) loadInto(set *librarySet, source []byte, replace bool, timeout time.Duration) (string, error) {
	name, code, err := parseLibrary(source)
	if err != nil {
		return "", err
	}
	if set.byName[name] != nil && !replace {
		return "", refusef("Library '%s' already exists", name)
	}
	if h.functionBox == nil {
		h.functionBox = h.newFunctionSandbox()
	}
	main, err := h.functionBox.vm.Load(compiler.Chunk{Name: "@user_function", Source: string(code)}, h.functionBox.env)
	if err != nil {
		return "", refusef("Error compiling function: %v", err)
	}
	lib := &library{name: name, source: slices.Clone(source), functions: map[string]*script{}}
	lib.bytes = len(source) + compiler.Size(main.Proto)
	if failure := h.runLibrary(lib, main, timeout); failure != nil {
		message, _ := failureText(failure)
		return "", refusef("Error registering functions: %s", message)
	}
	if len(lib.functions) == 0 {
		return "", refusal("No functions registered")
	}
	return name, set.merge(lib)
}

// runLibrary runs a library's own code, which sees little but redis.register_function.
func (h *host) runLibrary(lib *library, main *lua.LFunction, timeout time.Duration) *vm.Failure {
	box, started := h.functionBox, h.engine.Clock()
	m := box.vm
	h.loading = lib
	m.Show(box.env, box.loadGlobals)
	m.Poll = func() {
		if time.Duration(h.engine.Clock()-started) > timeout {
			m.Halt(errorTable(m, "ERR FUNCTION LOAD timeout"))
		}
	}
	_, failure := m.Run(main)
	h.loading, m.Poll = nil, h.run.poll
	m.Show(box.env, box.globals)
	return failure
}

// parseLibrary splits a library into the name in its shebang line and its code.
func parseLibrary(source []byte) (name string, code []byte, err error) {
	if !hasShebang(source) {
		return "", nil, refusal("Missing library metadata")
	}
	words, code, err := cutShebang(source)
	if err != nil {
		return "", nil, refusal("Invalid library metadata")
	}
	named := false
	for _, word := range words[1:] {
		key, value, found := strings.Cut(word, "=")
		if !found || !strings.EqualFold(key, "name") {
			return "", nil, refusef("Invalid metadata value given: %s", word)
		}
		if named {
			return "", nil, refusal("Invalid metadata value, name argument was given multiple times")
		}
		name, named = value, true
	}
	switch engine := strings.TrimPrefix(words[0], "#!"); {
	case !named:
		return "", nil, refusal("Library name was not given")
	case !isName(name):
		return "", nil, refusal(errBadName)
	case !strings.EqualFold(engine, "lua"):
		return "", nil, refusef("Engine '%s' not found", engine)
	}
	return name, code, nil
}

func isName(name string) bool {
	return name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") == ""
}

// registerFunction is redis.register_function.
func (h *host) registerFunction(c vm.Call) int {
	if h.loading == nil {
		raise(c, "ERR redis.register_function can only be called on FUNCTION LOAD command")
	}
	function := &script{box: h.functionBox, isFunction: true, description: lua.LNil}
	var ok bool
	switch c.GetTop() {
	case 1:
		readNamedArgs(c, function)
	case 2:
		if function.name, ok = vm.ToString(c.Get(1)); !ok {
			raise(c, "ERR first argument to redis.register_function must be a string")
		}
		if function.callback, ok = c.Get(2).(*lua.LFunction); !ok {
			raise(c, "ERR second argument to redis.register_function must be a function")
		}
	default:
		raise(c, "ERR wrong number of arguments to redis.register_function")
	}
	if !isName(function.name) {
		raise(c, "ERR "+errBadName)
	}
	key := strings.ToLower(function.name)
	if h.loading.functions[key] != nil {
		raise(c, "ERR Function already exists in the library")
	}
	h.loading.functions[key] = function
	return 0
}

func readNamedArgs(c vm.Call, function *script) {
	require := func(ok bool, problem string) {
		if !ok {
			raise(c, "ERR "+problem)
		}
	}
	args, ok := c.Get(1).(*lua.LTable)
	require(ok, "calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	named := false
	for key, value := range vm.Pairs(args) {
		name, ok := vm.ToString(key)
		require(ok, "named argument key given to redis.register_function is not a string")
		switch text, isText := vm.ToString(value); strings.ToLower(name) {
		case "function_name":
			require(isText, "function_name argument given to redis.register_function must be a string")
			function.name, named = text, true
		case "description":
			require(isText, "description argument given to redis.register_function must be a string")
			function.description = lua.LString(text)
		case "callback":
			function.callback, ok = value.(*lua.LFunction)
			require(ok, "callback argument given to redis.register_function must be a function")
		case "flags":
			list, ok := value.(*lua.LTable)
			require(ok, "flags argument to redis.register_function must be a table representing function flags")
			for i := 1; vm.Item(list, i) != lua.LNil; i++ {
				flag := flagNamed(strings.ToLower(vm.Describe(vm.Item(list, i))))
				require(flag != 0, "unknown flag given")
				function.flags |= flag
			}
		default:
			require(false, "unknown argument given to redis.register_function")
		}
	}
	require(named, "redis.register_function must get a function name argument")
	require(function.callback != nil, "redis.register_function must get a callback argument")
}
