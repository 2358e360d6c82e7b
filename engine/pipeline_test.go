package engine_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// TestAPipelineOutlivesWhatWasWarmedForIt changes and deletes large collections
// in the batch that had their members pulled into the cache.
func TestAPipelineOutlivesWhatWasWarmedForIt(t *testing.T) {
	long := strings.Repeat("m", 499) // with its value, it is stored outside its page
	for _, kind := range []struct{ add, remove string }{
		{"SADD k %s", "SREM k %s"}, {"HSET k %s value", "HDEL k %s"}, {"ZADD k 1.5 %s", "ZREM k %s"},
	} {
		c := enginetest.New(t).Connect()
		add := func(member string) string { return fmt.Sprintf(kind.add, member) }
		fill := []string{add(long)}
		for i := range 10_000 {
			fill = append(fill, add(fmt.Sprint("m", i)))
		}
		c.Send(fill...)
		c.Replies()
		c.Send(add("m1"), add(long), add(`""`), fmt.Sprintf(kind.remove, "m1"), add("m1"), "EXISTS k", "DEL k", add("m2"), add(long))
		c.Expect(":0; :0; :1; :1; :1; :1; :1; :1; :1")
	}
}
