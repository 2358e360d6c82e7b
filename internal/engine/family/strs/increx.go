package strs

import (
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// increment is one INCREX.
type increment struct {
	// byInt and byFloat are the amount, if it is given. So are the bounds.
	byInt, byFloat, low, high []byte
	saturate, onlyFirstTTL    bool
	ttl                       options
	deadline                  int64
}

func increxUnlazy(args [][]byte) spec.LazyRefusal {
	for _, arg := range args[2:] {
		if _, isExpiry := spec.ExpiryOption(arg); isExpiry || core.Is(arg, "persist") {
			return spec.TimeSensitive
		}
	}
	return spec.Restated
}

// parseOption returns how many arguments the first option takes up, or 0 if it is wrong or repeated.
func (n *increment) parseOption(args [][]byte) int {
	word, hasValue := args[0], len(args) > 1
	unit, isExpiry := spec.ExpiryOption(word)
	noAmount, noTTL := n.byInt == nil && n.byFloat == nil, !n.ttl.expires() && !n.ttl.persist
	switch {
	case hasValue && noAmount && core.Is(word, "byint"):
		n.byInt = args[1]
	case hasValue && noAmount && core.Is(word, "byfloat"):
		n.byFloat = args[1]
	case hasValue && n.low == nil && core.Is(word, "lbound"):
		n.low = args[1]
	case hasValue && n.high == nil && core.Is(word, "ubound"):
		n.high = args[1]
	case hasValue && noTTL && isExpiry:
		n.ttl.unit, n.ttl.expiry = unit, args[1]
	case noTTL && !n.onlyFirstTTL && core.Is(word, "persist"):
		n.ttl.persist = true
		return 1
	case !n.onlyFirstTTL && !n.ttl.persist && core.Is(word, "enx"):
		n.onlyFirstTTL = true
		return 1
	case !n.saturate && core.Is(word, "saturate"):
		n.saturate = true
		return 1
	default:
		return 0
	}
	return 2
}

func increx(c *core.Call) {
	var n increment
	for rest := c.Args[2:]; len(rest) > 0; {
		used := n.parseOption(rest)
		if used == 0 {
			c.Error(core.ErrSyntax)
			return
		}
		rest = rest[used:]
	}
	if n.byFloat != nil {
		n.addFloat(c)
	} else {
		n.addInteger(c)
	}
}

// open does the checks that follow those of the numbers, and opens the key.
func (n *increment) open(c *core.Call, boundsCross bool) (edit core.Edit, ok bool) {
	if boundsCross {
		c.Error("ERR LBOUND can't be greater than UBOUND")
		return edit, false
	}
	if n.deadline, ok = n.ttl.deadline(c); !ok {
		return edit, false
	}
	if n.onlyFirstTTL && !n.ttl.expires() {
		c.Error("ERR ENX flag requires an expiration")
		return edit, false
	}
	return c.Edit(c.Args[1], codec.String)
}

func (n *increment) store(c *core.Call, edit *core.Edit, result []byte, eventName string) {
	key, before := c.Args[1], edit.Deadline()
	deadline, expires := before, n.ttl.expires() && (before == 0 || !n.onlyFirstTTL)
	if expires && c.Passed(n.deadline) {
		if edit.Exists() {
			edit.Expire(n.deadline)
		}
		return
	}
	edit.Update(text(result), event(eventName))
	if expires {
		deadline = n.deadline
		edit.SetDeadline(deadline, notify.Generic("expire"))
	} else if n.ttl.persist && before != 0 {
		deadline = 0
		edit.SetDeadline(0, notify.Generic("persist"))
	}
	journalSet(c, key, result, deadline)
}

// optionalInteger reads an argument into number, unless it was not given.
func optionalInteger(c *core.Call, arg []byte, name string, number *int64) (ok bool) {
	if arg == nil {
		return true
	}
	if *number, ok = protocol.ParseInt(arg); !ok {
		c.Error("ERR " + name + " is not an integer or out of range")
	}
	return ok
}

func (n *increment) addInteger(c *core.Call) {
	amount, low, high := int64(1), int64(math.MinInt64), int64(math.MaxInt64)
	if !optionalInteger(c, n.byInt, "Increment", &amount) || !optionalInteger(c, n.low, "LBOUND", &low) || !optionalInteger(c, n.high, "UBOUND", &high) {
		return
	}
	edit, ok := n.open(c, low > high)
	var old int64
	if ok && edit.Exists() {
		old, ok = c.ParseInt(edit.Value().Packed)
	}
	if !ok {
		return
	}
	sum := old + amount
	overflows := (sum > old) != (amount > 0)
	result := min(max(sum, low), high)
	if overflows && amount > 0 {
		result = high
	} else if overflows {
		result = low
	}
	switch applied := result - old; {
	case (overflows || result != sum) && !n.saturate:
		result = old
	case (applied > 0) != (result > old) || (applied < 0) != (result < old):
		c.Error("ERR applied increment would overflow")
		return
	default:
		var digits [20]byte
		n.store(c, &edit, strconv.AppendInt(digits[:0], result, 10), "incrby")
	}
	c.Array(2)
	c.Int64(result)
	c.Int64(result - old)
}

func optionalFloat(c *core.Call, arg []byte, name string, number *decimal.Extended) (ok bool) {
	if arg == nil {
		return true
	}
	if *number, ok = decimal.ParseExtended(arg); !ok {
		c.Error("ERR " + name + " is not a valid float")
	}
	return ok
}

func (n *increment) addFloat(c *core.Call) {
	var amount decimal.Extended
	low, high := decimal.ExtendedRange()
	if !optionalFloat(c, n.byFloat, "Increment", &amount) {
		return
	}
	if amount.IsInf() {
		c.Error("ERR BYFLOAT increment cannot be Infinity")
		return
	}
	if !optionalFloat(c, n.low, "LBOUND", &low) || !optionalFloat(c, n.high, "UBOUND", &high) {
		return
	}
	edit, ok := n.open(c, high.Less(low))
	if !ok {
		return
	}
	stored := edit.Value().Packed
	if !edit.Exists() {
		stored = []byte("0")
	}
	switch old, ok := decimal.ParseExtended(stored); {
	case !ok:
		c.Error(core.ErrNotFloat)
	case old.IsInf():
		c.Error("ERR value cannot be Infinity")
	default:
		n.moveFloat(c, &edit, old, old.Plus(amount), low, high)
	}
}

func (n *increment) moveFloat(c *core.Call, edit *core.Edit, old, sum, low, high decimal.Extended) {
	result, within := sum, !sum.IsInf()
	if sum.Less(low) {
		result, within = low, false
	} else if high.Less(sum) {
		result, within = high, false
	}
	switch {
	case !within && !n.saturate:
		result = old
	case result.IsInf() || result.Minus(old).IsInf():
		c.Error("ERR applied increment would be Infinity")
		return
	default:
		n.store(c, edit, result.Text(), "incrbyfloat")
	}
	c.Array(2)
	for _, number := range [...]decimal.Extended{result, result.Minus(old)} {
		if c.RESP3 { // a double with more digits than a float64 has
			c.Raw([]byte("," + string(number.Text()) + "\r\n"))
		} else {
			c.Bulk(number.Text())
		}
	}
}
