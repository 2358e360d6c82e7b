package sets_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// Big sets share pages with the results that are made from them, which must leave them as they were.
func TestAlgebraOnBigSets(t *testing.T) {
	c := enginetest.New(t).Connect()
	members := func(belongs func(n int) bool) (all []string) {
		for n := range 60_000 {
			if belongs(n) {
				all = append(all, strconv.Itoa(n))
			}
		}
		slices.Sort(all)
		return all
	}
	even, third, few := func(n int) bool { return n%2 == 0 }, func(n int) bool { return n%3 == 0 }, func(n int) bool { return n < 9 }
	for key, belongs := range map[string]func(int) bool{"even": even, "third": third, "few": few} {
		c.Do(append([]string{"SADD", key}, members(belongs)...)...)
	}
	for _, step := range []struct {
		command string
		belongs func(n int) bool
	}{
		{"SUNIONSTORE result third even few third even", func(n int) bool { return even(n) || third(n) || few(n) }},
		{"SINTERSTORE result even third", func(n int) bool { return even(n) && third(n) }},
		{"SUNIONSTORE result result few", func(n int) bool { return even(n) && third(n) || few(n) }},
		{"SDIFFSTORE result even third", func(n int) bool { return even(n) && !third(n) }},
		{"SDIFFSTORE result third few", func(n int) bool { return third(n) && !few(n) }},
		{"SUNIONSTORE result even", even},
		{"SUNIONSTORE result third", third},
	} {
		want := members(step.belongs)
		c.Script(step.command + " => :" + strconv.Itoa(len(want)))
		if got := c.Do("SMEMBERS", "result").Sorted(1).Strings(); !slices.Equal(got, want) {
			t.Errorf("%s stores other members than it should", step.command)
		}
	}
}
