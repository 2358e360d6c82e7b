package scripting

import (
	"maps"
	"slices"
	"strings"
	"time"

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
	main, err := compiler.Compile("@user_function", string(code), h.functionBox.env)
	if err != nil {
		return "", refusef("Error compiling function: %v", err)
	}
	lib := &library{name: name, source: slices.Clone(source), functions: map[string]*script{}}
	lib.bytes = len(source) + len(code) + main.Proto.Size()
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
func (h *host) runLibrary(lib *library, main *vm.Function, timeout time.Duration) *vm.Failure {
	box, started := h.functionBox, h.engine.Clock()
	m := box.vm
	h.loading = lib
	box.env.Mirror(box.loadGlobals)
	m.Poll = func() {
		if time.Duration(h.engine.Clock()-started) > timeout {
			m.Halt(errorValue("ERR FUNCTION LOAD timeout"))
		}
	}
	_, failure := m.Run(main)
	h.loading, m.Poll = nil, h.run.poll
	box.env.Mirror(box.globals)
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

// registerFunction is register_function of the table that has the name api.
func (h *host) registerFunction(c vm.Call, api string) int {
	self := api + ".register_function"
	if h.loading == nil {
		raise(c, "ERR "+self+" can only be called on FUNCTION LOAD command")
	}
	function := &script{box: h.functionBox, isFunction: true}
	var ok bool
	switch c.Count() {
	case 1:
		readNamedArgs(c, function, self)
	case 2:
		if function.name, ok = vm.ToString(c.Get(1)); !ok {
			raise(c, "ERR first argument to "+self+" must be a string")
		}
		function.callback = c.Get(2).Function()
		if function.callback == nil {
			raise(c, "ERR second argument to "+self+" must be a function")
		}
	default:
		raise(c, "ERR wrong number of arguments to "+self)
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

func readNamedArgs(c vm.Call, function *script, self string) {
	require := func(ok bool, problem string) {
		if !ok {
			raise(c, "ERR "+problem)
		}
	}
	args := c.Get(1).Table()
	require(args != nil, "calling "+self+" with a single argument is only applicable to Lua table (representing named arguments).")
	named := false
	for key, value := range args.All() {
		name, ok := vm.ToString(key)
		require(ok, "named argument key given to "+self+" is not a string")
		switch text, isText := vm.ToString(value); strings.ToLower(name) {
		case "function_name":
			require(isText, "function_name argument given to "+self+" must be a string")
			function.name, named = text, true
		case "description":
			require(isText, "description argument given to "+self+" must be a string")
			function.description = vm.String(text)
		case "callback":
			function.callback = value.Function()
			require(function.callback != nil, "callback argument given to "+self+" must be a function")
		case "flags":
			list := value.Table()
			require(list != nil, "flags argument to "+self+" must be a table representing function flags")
			for i := 1; !list.Item(i).IsNil(); i++ {
				flag := flagNamed(strings.ToLower(list.Item(i).String()))
				require(flag != 0, "unknown flag given")
				function.flags |= flag
			}
		default:
			require(false, "unknown argument given to "+self)
		}
	}
	require(named, self+" must get a function name argument")
	require(function.callback != nil, self+" must get a callback argument")
}
