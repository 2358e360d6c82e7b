package peer

// Origin is where a client's commands come from.
type Origin uint8

// Commands from the journal or a primary have already been admitted and
// journaled once. They skip both, get no replies, and see expired keys as present.
const (
	FromNetwork Origin = iota
	FromJournal
	FromPrimary
)

// Context is where a command is issued, as ACL LOG names it.
type Context uint8

// The contexts.
const (
	AtTopLevel Context = iota
	InMulti
	InScript
)

// ReplyMode is the state of CLIENT REPLY.
type ReplyMode uint8

// RepliesSkipNext silences the current command and the one after it.
const (
	RepliesOn ReplyMode = iota
	RepliesOff
	RepliesSkipNext
	repliesSkipThis
)

// Next returns the mode for the command after the current one.
func (m ReplyMode) Next() ReplyMode {
	return [...]ReplyMode{RepliesOn: RepliesOn, RepliesOff: RepliesOff, RepliesSkipNext: repliesSkipThis, repliesSkipThis: RepliesOn}[m]
}

// OneShot is a flag that lasts for the next command or transaction.
type OneShot uint8

// The one-shot flags.
const (
	Asking OneShot = 1 << iota
	Caching
)
