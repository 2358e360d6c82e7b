package acl

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

const errDatabaseRange ruleError = "The provided database ID is out of range"

// databases is those that a selector allows. The zero value is all of them.
type databases struct {
	limited bool
	// numbers is sorted, and replaced rather than changed, so clones can share it.
	numbers []int64
}

func isDatabaseRule(word string) bool {
	return word == "alldbs" || word == "resetdbs" || strings.HasPrefix(word, "db=")
}

func (d *databases) apply(word string) error {
	var numbers []int64
	if list, isList := strings.CutPrefix(word, "db="); isList {
		for text := range strings.SplitSeq(list, ",") {
			number, ok := protocol.ParseInt([]byte(text))
			if !ok {
				return errSyntax
			}
			if number < 0 || number > math.MaxInt32 {
				return errDatabaseRange
			}
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	d.limited, d.numbers = word != "alldbs", slices.Compact(numbers)
	return nil
}

// words returns no rule for all databases, which is what a new selector has.
func (d *databases) words() []string {
	if !d.limited {
		return nil
	}
	if len(d.numbers) == 0 {
		return []string{"resetdbs"}
	}
	texts := make([]string, len(d.numbers))
	for i, number := range d.numbers {
		texts[i] = strconv.FormatInt(number, 10)
	}
	return []string{"db=" + strings.Join(texts, ",")}
}

// allow checks the databases that a command names, and the client's own if the
// command uses it. Without a client, or while a transaction is queued, the
// latter is not known yet: EXEC checks again.
func (d *databases) allow(cl *core.Client, cmd *core.Command, args [][]byte, keys []spec.KeyRef) bool {
	named := func(arg []byte) bool {
		number, ok := protocol.ParseInt(arg)
		return !ok || slices.Contains(d.numbers, number) // the command refuses what is no number
	}
	switch cmd.Name {
	case "flushall":
		return false
	case "select":
		return named(args[1])
	case "swapdb":
		return named(args[1]) && named(args[2])
	}
	usesOwn := cmd.Categories&(spec.InKeyspace|spec.InRead|spec.InWrite) != 0
	for _, key := range keys {
		if key.OtherDB != 0 && !named(args[key.OtherDB]) {
			return false
		}
		usesOwn = usesOwn || key.Flags&spec.NotKey == 0
	}
	return !usesOwn || cl == nil || cl.Transaction().Open || slices.Contains(d.numbers, int64(cl.DB.Index))
}
