package spec

// TimeUnit is how an argument counts time.
type TimeUnit struct {
	// Ms is the length of one unit.
	Ms       int64
	Absolute bool
}

// The units.
var (
	Seconds          = TimeUnit{Ms: 1000}
	Milliseconds     = TimeUnit{Ms: 1}
	UnixSeconds      = TimeUnit{Ms: 1000, Absolute: true}
	UnixMilliseconds = TimeUnit{Ms: 1, Absolute: true}
)

// Origin returns the Unix time in milliseconds from which the unit counts.
func (u TimeUnit) Origin(nowMs int64) int64 {
	if u.Absolute {
		return 0
	}
	return nowMs
}

// ExpiryOption returns the unit of EX, PX, EXAT or PXAT.
func ExpiryOption(arg []byte) (TimeUnit, bool) {
	switch {
	case Is(arg, "ex"):
		return Seconds, true
	case Is(arg, "px"):
		return Milliseconds, true
	case Is(arg, "exat"):
		return UnixSeconds, true
	case Is(arg, "pxat"):
		return UnixMilliseconds, true
	}
	return TimeUnit{}, false
}

// ExpiryCondition is a set of the options of EXPIRE and HEXPIRE.
type ExpiryCondition uint8

// The options.
const (
	NX ExpiryCondition = 1 << iota
	XX
	GT
	LT
)

// Add takes in an option, and reports false if arg is none.
func (c *ExpiryCondition) Add(arg []byte) bool {
	for bit, name := range [...]string{"nx", "xx", "gt", "lt"} {
		if Is(arg, name) {
			*c |= 1 << bit
			return true
		}
	}
	return false
}

// Several reports whether there is more than one option.
func (c ExpiryCondition) Several() bool { return c&(c-1) != 0 }

// Allows reports whether one deadline may replace another, which is 0 for none.
func (c ExpiryCondition) Allows(current, next int64) bool {
	if current == 0 { // no deadline counts as the latest
		return c&(XX|GT) == 0
	}
	return c&NX == 0 && (c&GT == 0 || next > current) && (c&LT == 0 || next < current)
}
