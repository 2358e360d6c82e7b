package lazy

import (
	"slices"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// recorder is a host without data, which notes what it is asked to run.
type recorder struct {
	Host
	ran    []string
	bounds Bounds
}

func (r *recorder) Run(it *Item) Work {
	r.ran = append(r.ran, string(it.Args[0]))
	return nil
}

func (*recorder) Measure(int, []byte) Measure { return Measure{} }
func (*recorder) Due(int64) bool              { return false }
func (r *recorder) Bounds() Bounds            { return r.bounds }

// enqueue queues commands that are each the key that it writes and those that it reads, as in "d=a+b".
func enqueue(s *Scheduler, commands ...string) {
	for _, command := range commands {
		r := Receipt{Item: &Item{Args: [][]byte{[]byte(command)}}}
		for i, key := range strings.FieldsFunc(command, func(r rune) bool { return r == '=' || r == '+' }) {
			r.Accesses = append(r.Accesses, Access{Key: []byte(key), Write: i == 0})
		}
		s.Examine(&r)
		s.Enqueue(&r, false)
	}
}

func TestOnlyWhatMustComeFirstRuns(t *testing.T) {
	host := &recorder{bounds: Bounds{Commands: 5, Bytes: 1 << 20}}
	var s Scheduler
	s.Init(host, new(stats.Stats))
	expect := func(step string, want ...string) {
		t.Helper()
		if !slices.Equal(host.ran, want) {
			t.Errorf("%s ran %q, not %q", step, host.ran, want)
		}
		host.ran = nil
	}
	enqueue(&s, "x=", "a=", "d=a+b", "e=b", "y=")
	s.SettleKey(0, []byte("b"), false)
	expect("reading a source")
	s.SettleKey(0, []byte("d"), false)
	expect("reading a result", "a=", "d=a+b")
	s.SettleKey(0, []byte("b"), true)
	expect("changing a source", "e=b")
	enqueue(&s, "1=", "2=", "3=", "4=")
	expect("passing the bound", "x=")
	s.Drain()
	expect("draining", "y=", "1=", "2=", "3=", "4=")
}

func TestEmptyingADatabaseLooksAtNoOtherOnesCommands(t *testing.T) {
	host := &recorder{bounds: Bounds{Commands: 100, Bytes: 1 << 20}}
	var s Scheduler
	s.Init(host, new(stats.Stats))
	enqueue(&s, "a=", "b=a")
	for name, dbs := range map[string][]int{"inside": {1, 1}, "crossing": {0, 1}} {
		s.queue.Add(&Item{Args: [][]byte{[]byte(name)}}, []Access{{DB: dbs[0], Key: []byte(name), Write: true}, {DB: dbs[1], Key: []byte("source")}})
	}
	// A walk of the whole queue would take this for a use of the database.
	s.queue.Oldest().uses = append(s.queue.Oldest().uses, use{key: &Key{db: 1}})
	if found := len(s.queue.In(1)); found != 2 {
		t.Errorf("%d commands use the database", found)
	}
	s.DiscardIn(1)
	if !slices.Equal(host.ran, []string{"crossing"}) || s.Len() != 2 || s.queue.byName[1] != nil {
		t.Errorf("it ran %q and left %d commands", host.ran, s.Len())
	}
}
