package jsonpath

import "errors"

const (
	freeVisits    = 1 << 18
	visitsPerByte = 16
	// strideBits gives the visits between two calls of Budget.Proceed.
	strideBits = 4
)

// Why a Budget has ended.
var (
	ErrTooCostly = errors.New("the command visits or matches too many values for a document of this size")
	ErrAbandoned = errors.New("the search was abandoned")
)

// Budget bounds the work of one command, since a path such as $..*..*..* can visit a small document's
// values without end. It counts visits and not time, so that a replica comes to the same result.
// For the same reason no charge may depend on whether a value is packed. The zero value is ready for use.
type Budget struct {
	// Proceed, if set, is told now and then of the visits so far. If it reports false the budget ends.
	Proceed func(visits int) bool

	spent, allowed int
	err            error
}

// Allow raises the budget, for a document or arguments of so many bytes.
func (b *Budget) Allow(bytes int) { b.allowed += visitsPerByte * bytes }

// Spend reports whether the budget allows so many more visits. Once it does not, it never does.
func (b *Budget) Spend(visits int) bool {
	before := b.spent
	b.spent += visits
	if b.err == nil && before>>strideBits != b.spent>>strideBits {
		b.check()
	}
	return b.err == nil
}

func (b *Budget) check() {
	switch {
	case b.spent > freeVisits+b.allowed:
		b.err = ErrTooCostly
	case b.Proceed != nil && !b.Proceed(b.spent):
		b.err = ErrAbandoned
	}
}

// Err returns why the budget has ended, or nil.
func (b *Budget) Err() error { return b.err }
