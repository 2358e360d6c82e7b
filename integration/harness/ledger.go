package harness

import (
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/integration/workload"
)

// account is a counter that only one client changes, so that it knows what the counter may be.
type account struct {
	// The last command of add adds 1, and read gives the sum. In both, @ stands for the key.
	add   []string
	read  string
	newer bool

	// The sum is at least low. doubtful counts the writes since then whose outcome is
	// unknown, and late those that a silent node may run at any time.
	low, doubtful, late int
}

var accounts = []account{
	{add: []string{"INCR @"}, read: "GET @"},
	{add: []string{"LAZY INCR @"}, read: "GET @"},
	{add: []string{"LAZY ZINCRBY @ 1 n"}, read: "ZSCORE @ n"},
	{add: []string{"EVAL return(redis.call('incr',KEYS[1])) 1 @"}, read: "GET @"},
	{add: []string{"MULTI", "HINCRBY @ a 1", "HINCRBY @ b 1", "EXEC"}, read: "HMGET @ a b"},
	{add: []string{"XADD @ MAXLEN 200 * f v"}, read: "XINFO STREAM @"},
	{add: []string{"HSETEX @ PX 50 FIELDS 1 brief v", "HINCRBY @ n 1"}, read: "HGET @ n", newer: true},
	{add: []string{"JSON.SET @ $ 0 NX", "JSON.NUMINCRBY @ $ 1"}, read: "JSON.GET @", newer: true},
}

// ledger is one client's accounts.
type ledger struct {
	tag      string
	db       int
	accounts []account
	next     int

	audited, acknowledged atomic.Int64
}

// Ledger starts a client that counts in a database, by every way of writing, and
// reads each count back. Check fails if an acknowledged write is missing, or a
// refused one has run. The keys are {tag}0, {tag}1 and so on, and have no TTL.
// With newer it also uses commands that release 0.1.0 lacks.
func (tr *Traffic) Ledger(pause time.Duration, tag string, db int, newer bool) {
	l := &ledger{tag: tag, db: db, accounts: slices.DeleteFunc(slices.Clone(accounts), func(a account) bool { return a.newer && !newer })}
	tr.ledgers = append(tr.ledgers, l)
	tr.Go(pause, l.round)
}

func (l *ledger) round(v *Visit) bool {
	if v.Round == 0 {
		if selected := v.Send("SELECT " + strconv.Itoa(l.db)); selected == nil || selected[0].IsError() {
			return false
		}
	}
	a, key := &l.accounts[l.next], "{"+l.tag+"}"+strconv.Itoa(l.next)
	if !a.audit(v, key) {
		return false
	}
	l.audited.Add(1)
	l.next = (l.next + 1) % len(l.accounts)

	var commands []string
	for _, command := range a.add {
		commands = append(commands, strings.ReplaceAll(command, "@", key))
	}
	replies := v.Send(commands...)
	switch {
	case replies == nil && v.timedOut:
		a.late++
	case replies == nil:
		a.doubtful++
	case !replies[len(replies)-1].IsError():
		a.low++
		l.acknowledged.Add(1)
		return true
	}
	return false
}

// audit reports whether it could read the sum on a primary.
func (a *account) audit(v *Visit, key string) bool {
	replies := v.Send("ROLE", strings.ReplaceAll(a.read, "@", key), "ROLE")
	if replies == nil || !isPrimary(replies[0]) || !isPrimary(replies[2]) {
		return false
	}
	sum, ok := sumIn(replies[1])
	if !ok {
		return false
	}
	if high := a.low + a.doubtful + a.late; sum < a.low || sum > high {
		v.Fail("%s is %d after %q, but must be from %d to %d", key, sum, a.add, a.low, high)
	}
	a.low, a.doubtful = sum, 0
	return true
}

// sumIn returns -1 for counts that should be equal and are not.
func sumIn(reply workload.Reply) (sum int, ok bool) {
	switch {
	case reply.IsError():
		return 0, reply.Text == "ERR no such key"
	case len(reply.Items) == 2 && reply.Items[0].Text != reply.Items[1].Text:
		return -1, true
	case len(reply.Items) == 2:
		reply = reply.Items[0]
	case len(reply.Items) > 2:
		reply = reply.Field("entries-added")
	}
	sum, _ = strconv.Atoi(reply.Text) // a null is 0
	return sum, true
}
