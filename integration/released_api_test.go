package integration

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/lazuli-db/lazuli/"

// goAPI finds what other programs can reach in the exported packages.
//
// They cannot name a type of an internal package, which may therefore move or
// be renamed. So a member is known by the way to it, as in engine.Call.Read.out0.Kind,
// and in its signature such a type is only "_".
type goAPI struct{ packages map[string]*types.Package }

func loadGoAPI(t *testing.T) goAPI {
	t.Helper()
	exported := []string{"aof", "engine", "protocol", "rdb", "rdb/codec", "replication", "server", "server/admin"}
	list := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}")
	for _, name := range exported {
		list.Args = append(list.Args, module+name)
	}
	listing, err := list.Output()
	must(t, err)
	files := map[string]string{}
	for line := range strings.Lines(string(listing)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		files[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	api := goAPI{packages: map[string]*types.Package{}}
	for _, name := range exported {
		api.packages[name], err = compiled.Import(module + name)
		must(t, err)
	}
	return api
}

// member is one step from a package or a type.
type member struct {
	name string
	typ  types.Type
}

// members lists what can be reached from a value of a type.
func members(typ types.Type) (found []member) {
	add := func(object types.Object) {
		if object.Exported() {
			found = append(found, member{object.Name(), object.Type()})
		}
	}
	typ = types.Unalias(typ)
	if pointer, ok := typ.(*types.Pointer); ok {
		return members(pointer.Elem())
	}
	if named, ok := typ.(*types.Named); ok {
		if pkg := named.Obj().Pkg(); pkg == nil || !strings.HasPrefix(pkg.Path(), module) {
			return nil
		}
		if !types.IsInterface(named) {
			typ = types.NewPointer(named)
		}
		for method := range types.NewMethodSet(typ).Methods() {
			add(method.Obj())
		}
		typ = named.Underlying()
	}
	switch typ := typ.(type) {
	case *types.Struct:
		for field := range typ.Fields() {
			add(field)
			if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
				found = append(found, members(inner)...)
			}
		}
	case *types.Signature:
		for i := range typ.Params().Len() {
			found = append(found, member{"in" + strconv.Itoa(i), typ.Params().At(i).Type()})
		}
		for i := range typ.Results().Len() {
			found = append(found, member{"out" + strconv.Itoa(i), typ.Results().At(i).Type()})
		}
	case interface{ Elem() types.Type }:
		found = append(found, member{"elem", typ.Elem()})
	}
	return found
}

// shape describes a type without the names of parameters and of internal types.
func shape(typ types.Type) string {
	tuple := func(vars *types.Tuple) string {
		var parts []string
		for v := range vars.Variables() {
			parts = append(parts, shape(v.Type()))
		}
		return "(" + strings.Join(parts, ",") + ")"
	}
	switch typ := types.Unalias(typ).(type) {
	case *types.Signature:
		return "func" + tuple(typ.Params()) + tuple(typ.Results())
	case *types.Pointer:
		return strings.Replace("*"+shape(typ.Elem()), "*_", "_", 1)
	case interface{ Elem() types.Type }:
		return "[]" + shape(typ.Elem())
	case *types.Named:
		if pkg := typ.Obj().Pkg(); pkg != nil && strings.Contains(pkg.Path(), "/internal/") {
			return "_"
		}
		return typ.Obj().Name()
	default:
		return typ.String()
	}
}

// lines lists every name that can be reached, each by its shortest way, with its shape.
func (api goAPI) lines() (lines []string) {
	var queue []member
	for _, name := range slices.Sorted(maps.Keys(api.packages)) {
		scope := api.packages[name].Scope()
		for _, top := range scope.Names() {
			if token.IsExported(top) {
				queue = append(queue, member{name + "." + top, scope.Lookup(top).Type()})
			}
		}
	}
	seen := map[string]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		next := queue[0]
		if token.IsExported(next.name[strings.LastIndex(next.name, ".")+1:]) {
			lines = append(lines, fmt.Sprintf("go %s %s", next.name, shape(next.typ)))
		}
		typ := types.Unalias(next.typ)
		if pointer, ok := typ.(*types.Pointer); ok {
			typ = types.Unalias(pointer.Elem())
		}
		if _, named := typ.(*types.Named); named && seen[typ.String()] {
			continue
		}
		seen[typ.String()] = true
		for _, m := range members(typ) {
			queue = append(queue, member{next.name + "." + m.name, m.typ})
		}
	}
	return lines
}

// has reports whether a line of an earlier release still holds.
func (api goAPI) has(line string) bool {
	way, want, _ := strings.Cut(strings.TrimPrefix(line, "go "), " ")
	steps := strings.Split(way, ".")
	top := api.packages[steps[0]].Scope().Lookup(steps[1])
	if top == nil {
		return false
	}
	typ := top.Type()
	for _, step := range steps[2:] {
		found := members(typ)
		at := slices.IndexFunc(found, func(m member) bool { return m.name == step })
		if at < 0 {
			return false
		}
		typ = found[at].typ
	}
	return shape(typ) == want
}
