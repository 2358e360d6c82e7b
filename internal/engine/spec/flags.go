// Package spec is the vocabulary in which the command table describes a
// command: its flags, its ACL categories, where its keys are, and why LAZY may
// refuse it. It holds no state.
package spec

// Flags describe a command.
type Flags uint32

// The flags that COMMAND shows, with Redis's meanings.
const (
	Write Flags = 1 << iota
	ReadOnly
	DenyOOM
	Admin
	PubSub
	NoScript
	Blocking
	OKLoading
	OKStale
	SkipMonitor
	SkipSlowlog
	ImpliesAsking
	Fast
	NoAuth
	NoMandatoryKeys
	NoMulti
	OKBusy

	// MayReplicate marks a command that is no write but may reach the journal.
	MayReplicate
	// OKSubscribed admits the command on a RESP2 connection that has subscriptions.
	OKSubscribed
	// ControlsTransaction runs the command at once, even after MULTI.
	ControlsTransaction
	// SeesAllKeys makes the whole LAZY queue run first.
	SeesAllKeys
	// Accumulates marks a write to one key that never removes the key or
	// changes its deadline. Queued by LAZY, it is dropped if the key expires.
	Accumulates
	// CarriesDeadline marks a write that gives one key the deadline of another.
	CarriesDeadline
	// ShowsData marks a command that Redis does not call ReadOnly, though its reply depends on keys or functions.
	ShowsData
)

// Names returns the flags as COMMAND shows them.
func (f Flags) Names() []string {
	return bitNames(f, "write", "readonly", "denyoom", "admin", "pubsub", "noscript", "blocking", "loading",
		"stale", "skip_monitor", "skip_slowlog", "asking", "fast", "no_auth", "no_mandatory_keys", "no_multi", "allow_busy")
}

func bitNames[T ~uint16 | ~uint32](set T, names ...string) []string {
	var chosen []string
	for bit, name := range names {
		if set&(1<<bit) != 0 {
			chosen = append(chosen, name)
		}
	}
	return chosen
}

// Categories is a set of ACL categories.
type Categories uint32

// The ACL categories. Register adds those that follow from a command's flags.
const (
	InKeyspace Categories = 1 << iota
	InRead
	InWrite
	InSet
	InSortedSet
	InList
	InHash
	InString
	InBitmap
	InHyperLogLog
	InGeo
	InStream
	InPubSub
	InAdmin
	InFast
	InSlow
	InBlocking
	InDangerous
	InConnection
	InTransaction
	InScripting
	InJSON
	InBloom
)

// Names returns the categories' names, without the @.
func (c Categories) Names() []string {
	return bitNames(c, "keyspace", "read", "write", "set", "sortedset", "list", "hash", "string", "bitmap",
		"hyperloglog", "geo", "stream", "pubsub", "admin", "fast", "slow", "blocking", "dangerous",
		"connection", "transaction", "scripting", "json", "bloom")
}

// WithImplied adds the categories that follow from a command's flags.
func (c Categories) WithImplied(flags Flags) Categories {
	implied := map[Flags]Categories{
		Write: InWrite, Admin: InAdmin | InDangerous, PubSub: InPubSub, Fast: InFast, Blocking: InBlocking,
	}
	if c&InScripting == 0 {
		implied[ReadOnly] = InRead
	}
	for flag, categories := range implied {
		if flags&flag != 0 {
			c |= categories
		}
	}
	if flags&Fast == 0 {
		c |= InSlow
	}
	return c
}

// Always is the Command.Replaces of a command that replaces its keys whatever the arguments are.
func Always([][]byte) bool { return true }

// LazyRefusal is why a command cannot be made lazy.
type LazyRefusal string

// The reasons. The first two follow from a command's flags and keys.
const (
	WritesNoKey    LazyRefusal = "it writes no key"
	Blocks         LazyRefusal = "it blocks"
	TimeSensitive  LazyRefusal = "it is time-sensitive"
	LoggedByEffect LazyRefusal = "it can only be logged by its effect"
	UnknownKeys    LazyRefusal = "its keys are not known at receipt"
	// Restated refuses only the queue: LAZY runs the command at receipt. It is
	// journaled in words that older replicas know, which follow from what it did.
	Restated LazyRefusal = "it runs at receipt"
)

// Always returns a Command.Unlazy that refuses whatever the arguments are.
func (r LazyRefusal) Always() func([][]byte) LazyRefusal {
	return func([][]byte) LazyRefusal { return r }
}
