package sets_test

import (
	"maps"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestCommands(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		SADD a 3 1 70000 1          => :3
		SMEMBERS a                  => [1 3 70000]
		OBJECT ENCODING a           => intset
		SADD b 3 x                  => :2
		OBJECT ENCODING b           => listpack
		SINTER a b                  => [3]
		SINTERCARD 2 a b LIMIT 1    => :1
		SDIFFSTORE d a b            => :2
		SUNIONSTORE d a b none      => :4
		SMOVE b a x                 => :1
		SMISMEMBER a x y            => [:1 :0]
		SPOP b                      => 3
		EXISTS b                    => :0
		SINTERSTORE d a b           => :0
		EXISTS d                    => :0
		SET s 1                     => OK
		SINTER none s               => -WRONGTYPE...
		SPOP a -1                   => -ERR value is out of range, must be positive
	`)
}

func TestEveryFormMatchesAMap(t *testing.T) {
	s := enginetest.New(t, func(s *core.Settings) { s.SetMaxIntsetEntries, s.SetMaxListpackEntries = 12, 8 })
	c := s.Connect()
	member := rapid.OneOf(
		rapid.Map(rapid.IntRange(-9, 9), strconv.Itoa), rapid.Map(rapid.Int(), strconv.Itoa), rapid.StringN(0, 2, 4))
	rapid.Check(t, func(t *rapid.T) {
		c.Do("DEL", "s")
		model := map[string]bool{}
		for _, m := range rapid.SliceOfN(member, 1, 40).Draw(t, "members") {
			if rapid.IntRange(0, 3).Draw(t, "operation") > 0 {
				c.Do("SADD", "s", m)
				model[m] = true
			} else {
				for _, popped := range c.Do("SPOP", "s", "2").Strings() {
					delete(model, popped)
				}
			}
			if got, want := c.Do("SMEMBERS", "s").Sorted(1).Strings(), slices.Sorted(maps.Keys(model)); !slices.Equal(got, want) {
				t.Fatalf("got %q, want %q", got, want)
			}
		}
	})
}
