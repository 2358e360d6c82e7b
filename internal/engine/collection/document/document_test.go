package document

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
)

func textOf(v Value) string {
	var p Printer
	p.Value(v)
	return string(p.Buf)
}

func parse(t *testing.T, ed *Editor, text string) Value {
	t.Helper()
	v, _, err := ed.Parse([]byte(text))
	if err != nil {
		t.Fatalf("%.80s: %v", text, err)
	}
	return v
}

func TestTextIsNormalized(t *testing.T) {
	long := `"` + strings.Repeat("x", 3000) + `"`
	for text, want := range map[string]string{
		`{ "b" : 1 , "a" : [ ] }`:                     `{"b":1,"a":[]}`,
		`{"a":1,"b":2,"a":3,"c":4}`:                   `{"a":3,"b":2,"c":4}`,
		`{"a":1,"b":` + long + `,"a":[` + long + `]}`: `{"a":[` + long + `],"b":` + long + `}`,
		`{"a":[` + long + `],"b":1,"a":2}`:            `{"a":2,"b":1}`,
		`[1.0,1e2,-0,1e16,0.00000015,0.00001]`:        `[1.0,100.0,-0.0,1e16,1.5e-7,0.00001]`,
		`[18446744073709551615,18446744073709551616]`: `[18446744073709551615,1.8446744073709552e19]`,
		`"\u00e9\ud83d\ude00\/\n\u0001"`:              `"é😀/\n\u0001"`,
	} {
		if got := textOf(parse(t, &Editor{}, text)); got != want {
			t.Errorf("%.80s became %.80s", text, got)
		}
	}
}

func TestBadTextIsRefused(t *testing.T) {
	for _, text := range []string{"", "{", "[1,]", `{"a"}`, "{a:1}", "01", "1.", "-", "1e999", "nul", "1 2", `"\ud800"`, `"\x"`, "\"\xff\"", "\"\n\"", "'a'"} {
		if _, _, err := new(Editor).Parse([]byte(text)); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
	deepest := strings.Repeat("[", MaxDepth) + strings.Repeat("]", MaxDepth)
	parse(t, &Editor{}, deepest)
	if _, _, err := new(Editor).Parse([]byte("[" + deepest + "]")); !errors.Is(err, ErrTooDeep) {
		t.Errorf("one level too many: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{`{"a":[1,2.5,"x\n",null,true],"a":{}}`, `-1e-9`, `"\ud83d\ude00"`, "[" + strings.Repeat(`{"k":"value"},`, 300) + "0]"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = cborToText(data) // which must not panic either
		var ed Editor
		v, _, err := ed.Parse(data)
		if err != nil {
			return
		}
		if !json.Valid(data) || !utf8.Valid(data) {
			t.Fatal("accepted what is not JSON")
		}
		if again := parse(t, &ed, textOf(v)); !Equal(v, again) || textOf(again) != textOf(v) {
			t.Fatalf("%s came back as %s", textOf(v), textOf(again))
		}
	})
}

func TestCBOR(t *testing.T) {
	for encoded, want := range map[string]string{
		"a2616b83012061786162f5":         `{"k":[1,-1,"x"],"b":true}`,
		"83f93e00fa40200000f6":           `[1.5,2.5,null]`,
		"d84d440100feff":                 `[1,-2]`,
		"d85548" + "0000c03f000020c0":    `[1.5,-2.5]`,
		"da0001000042c03f":               `[1.5]`,
		"8201":                           "",
		"f97c00":                         "",
		"9bffffffffffffffff":             "",
		strings.Repeat("81", 200) + "01": "",
	} {
		data, _ := hex.DecodeString(encoded)
		if got, err := cborToText(data); string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%s: %s, %v", encoded, got, err)
		}
	}
}

// model is a plain JSON value: a scalar's text, or a container.
type model struct {
	scalar   string
	object   bool
	names    []string
	children []*model
}

func (m *model) String() string {
	if m.scalar != "" {
		return m.scalar
	}
	var parts []string
	for i, child := range m.children {
		if m.object {
			parts = append(parts, `"`+m.names[i]+`":`+child.String())
		} else {
			parts = append(parts, child.String())
		}
	}
	if m.object {
		return "{" + strings.Join(parts, ",") + "}"
	}
	return "[" + strings.Join(parts, ",") + "]"
}

// randomModel returns about so many values.
func randomModel(random *rand.Rand, values int) *model {
	if values <= 1 {
		long := `"` + strings.Repeat("s", random.IntN(1<<random.IntN(13))) + `"`
		return &model{scalar: []string{"null", "2.5", `"x"`, fmt.Sprint(random.Int64() >> random.IntN(64)), long}[random.IntN(4+random.IntN(2))]}
	}
	m := &model{object: random.IntN(2) == 0}
	count := 1 + random.IntN(values)
	for i := range count {
		m.names, m.children = append(m.names, fmt.Sprint("n", i)), append(m.children, randomModel(random, (values-1)/count))
	}
	return m
}

// editBoth makes one random change to a container and its model.
func editBoth(t *testing.T, random *rand.Rand, ed *Editor, v Value, m *model) Value {
	count, added := len(m.children), randomModel(random, random.IntN(1<<random.IntN(9)))
	from := random.IntN(count + 1)
	switch {
	case random.IntN(3) == 0:
		to := min(from+random.IntN(1<<random.IntN(8)), count)
		m.names, m.children = slices.Delete(m.names, from, to), slices.Delete(m.children, from, to)
		return ed.Splice(v, from, to)
	case !m.object:
		m.names, m.children = append(m.names, ""), slices.Insert(m.children, from, added)
		return ed.Splice(v, from, from, Entry{Value: parse(t, ed, added.String())})
	}
	name := fmt.Sprint("n", random.IntN(2*count+1))
	if i := slices.Index(m.names, name); i >= 0 {
		m.children[i] = added
	} else {
		m.names, m.children = append(m.names, name), append(m.children, added)
	}
	return ed.Put(v, []byte(name), parse(t, ed, added.String()))
}

// Values are replaced at random, by Overwrite or Rewrite, and no clone may notice.
func TestRandomEditsAgreeWithAModel(t *testing.T) {
	for seed := range uint64(10) {
		random, ed := rand.New(rand.NewPCG(seed, 0)), &Editor{}
		m := randomModel(random, 2+random.IntN(1500))
		stored := parse(t, &Editor{}, m.String()).Replacing(keyspace.Value{})
		var clone keyspace.Value
		var cloneText string
		for step := range 100 {
			ed.Reset()
			if step%8 == 0 {
				clone, cloneText = stored, m.String()
				if stored.Object != nil {
					clone.Object = stored.Object.Clone()
				}
			}
			var at Location
			target, v := m, Of(stored)
			for len(target.children) > 0 && random.IntN(4) > 0 {
				i := random.IntN(len(target.children))
				at, target, v = append(at, int32(i)), target.children[i], v.At(i).Value
			}
			if target.scalar == "" {
				v = editBoth(t, random, ed, v, target)
			} else {
				*target = *randomModel(random, random.IntN(1<<random.IntN(10)))
				v = parse(t, ed, target.String())
			}
			if random.IntN(3) > 0 {
				stored = ed.Overwrite(stored, at, v)
			} else {
				stored = ed.Rewrite(Of(stored), at, func(Value) Value { return v }).Replacing(stored)
			}
			stored.Packed = slices.Clone(stored.Packed) // as the keyspace does
			recount(t, Of(stored))
			if want := m.String(); textOf(Of(stored)) != want || textOf(Of(clone)) != cloneText || !Equal(parse(t, ed, want), Of(stored)) {
				t.Fatalf("seed %d, step %d: the document differs from the model, or its clone has changed", seed, step)
			}
		}
	}
}

// recount checks what a tree's nodes say of those below them, and returns the size that the value has packed.
func recount(t *testing.T, v Value) (size int) {
	if v.tree == nil {
		return len(v.packed)
	}
	var walk func(n *node) (size, memory int)
	walk = func(n *node) (size, memory int) {
		size, memory = len(n.data), nodeBytes+len(n.data)+valueBytes*len(n.outside)+branchBytes*len(n.children)
		for _, outside := range n.outside {
			size, memory = size+recount(t, outside)-2, memory+outside.Memory()
		}
		for _, child := range n.children {
			childSize, childMemory := walk(child.node)
			size, memory = size+childSize, memory+childMemory
		}
		if size != n.size || memory != n.memory {
			t.Fatalf("a node of size %d and memory %d has counted %d and %d", size, memory, n.size, n.memory)
		}
		return size, memory
	}
	size, _ = walk(v.tree.root)
	if isWorthPacking(containerHeader + size) {
		t.Fatalf("a tree has only %d bytes", size)
	}
	return containerHeader + size
}
