package jsonpath

import (
	"errors"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
)

const shop = `{"max":10,"a b":1,"items":[{"id":"pen","price":2,"tags":["x"]},{"id":"Ink","price":10.0},{"id":"desk","price":90,"sold":true}],"n":[0,1,2,3,4]}`

func parsed(text string) document.Value {
	v, _, _ := new(document.Editor).Parse([]byte(text))
	return v
}

func search(text string, root document.Value) ([]Match, error) {
	var p Path
	if err := p.Parse([]byte(text)); err != nil {
		return nil, err
	}
	var s Selector
	s.Allow(root.Size())
	return s.Select(&p, root)
}

func TestSelect(t *testing.T) {
	for path, want := range map[string]string{
		`max`: `10`, `.items[0].id`: `"pen"`, `["a b"]`: `1`, `$['a b',"max"]`: `1 10`, `$.none`: ``, `$.max[0]`: ``,
		`$.n[-1]`: `4`, `$.n[5]`: ``, `$.n[1:3]`: `1 2`, `$.n[::2]`: `0 2 4`, `$.n[-2:]`: `3 4`, `$.n[3, 0]`: `3 0`,
		`$.items.*.id`: `"pen" "Ink" "desk"`, `$..price`: `2 10.0 90`, `$..tags[*]`: `"x"`, `$..[4]`: `4`,
		`$.items[?(@.price<10)].id`:                           `"pen"`,
		`$.items[?(@.price == $.max)].id`:                     `"Ink"`,
		`$.items[?@.sold].id`:                                 `"desk"`,
		`$.items[?(!@.sold && (@.price>2 || @.id=='no'))].id`: `"Ink"`,
		`$.items[?(@.id =~ "(?i)^i")].price`:                  `10.0`,
		`$.items[?(@.tags[?(@=="x")])].id`:                    `"pen"`,
		`$.n[?(@!=1 && @<=2)]`:                                `0 2`,
		`$.n[?(@>"1")]`:                                       ``,
	} {
		matches, err := search(path, parsed(shop))
		var p document.Printer
		for _, m := range matches {
			p.Value(m.Value)
			p.Buf = append(p.Buf, ' ')
		}
		if got := strings.TrimSpace(string(p.Buf)); got != want || err != nil {
			t.Errorf("%s gives %s, %v; want %s", path, got, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, path := range []string{
		"", "$.", "$..", "$[", "$[]", "$[1", "$['a]", "$[::0]", "$[?(@<)]", "$[?(@=~'(')]", "$.a]",
		"$[?" + strings.Repeat("@=~'a{1000}'||", 9) + "@]",
		"$" + strings.Repeat(".a", MaxParts+1), "$[?" + strings.Repeat("!", MaxParts+1) + "@]",
		"$[?" + strings.Repeat("(", MaxNesting) + "@" + strings.Repeat(")", MaxNesting) + "]",
	} {
		if _, err := search(path, parsed(shop)); err == nil {
			t.Errorf("%.40q was accepted", path)
		}
	}
	deep := parsed(strings.Repeat("[", 100) + strings.Repeat("]", 100))
	if _, err := search("$"+strings.Repeat("..*", 30), deep); !errors.Is(err, ErrTooCostly) {
		t.Errorf("an endless search: %v", err)
	}
}

func FuzzPath(f *testing.F) {
	for _, seed := range []string{"items[0].id", `$..*[1:3,-1,'id']`, `$.items[?(@.price>=$.max||!(@.id=~"^p"))]`} {
		f.Add(seed)
	}
	root := parsed(shop)
	f.Fuzz(func(t *testing.T, path string) {
		matches, _ := search(path, root)
		for _, m := range matches {
			v := root
			for _, position := range m.At {
				v = v.At(int(position)).Value
			}
			if !document.Equal(v, m.Value) {
				t.Fatalf("a match does not lie at %v", m.At)
			}
		}
	})
}
