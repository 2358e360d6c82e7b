package scripting

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// flags is what a script declares about itself.
type flags uint8

const (
	noWrites flags = 1 << iota
	allowOOM
	allowStale
	noCluster
	allowCrossSlot
	// undeclared marks a script without a shebang line. It is admitted
	// whatever it may do, and checked command by command.
	undeclared
)

// flagNames is in the order of the bits.
var flagNames = []string{"no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"}

// flagNamed returns 0 for an unknown name.
func flagNamed(name string) flags {
	if bit := slices.Index(flagNames, name); bit >= 0 {
		return 1 << bit
	}
	return 0
}

func (f flags) has(some flags) bool { return f&some != 0 }

func (f flags) names() []string {
	return slices.DeleteFunc(slices.Clone(flagNames), func(name string) bool { return !f.has(flagNamed(name)) })
}

// applyTo returns the flags by which a command that runs the script is admitted.
func (f flags) applyTo(command spec.Flags) spec.Flags {
	if f.has(undeclared) {
		return command
	}
	command &^= spec.OKStale | spec.MayReplicate
	if !f.has(noWrites) {
		command |= spec.Write
	}
	if !f.has(noWrites | allowOOM) {
		command |= spec.DenyOOM
	}
	if f.has(allowStale) {
		command |= spec.OKStale
	}
	return command
}

// refusal is an error whose text is Redis's, without the code ERR.
type refusal string

func (r refusal) Error() string { return string(r) }

func refusef(format string, args ...any) error { return refusal(fmt.Sprintf(format, args...)) }

func hasShebang(source []byte) bool { return bytes.HasPrefix(source, []byte("#!")) }

// cutShebang returns the words of the first line, and the code from that
// line's end on, so that line numbers hold.
func cutShebang(source []byte) (words []string, code []byte, err error) {
	end := bytes.IndexByte(source, '\n')
	if end < 0 {
		return nil, nil, refusal("Invalid script shebang")
	}
	split, err := protocol.SplitLine(source[:end])
	if err != nil || len(split) == 0 {
		return nil, nil, refusal("Invalid engine in script shebang")
	}
	for _, word := range split {
		words = append(words, string(word))
	}
	return words, source[end:], nil
}

// parseScript splits a script into its flags and its code.
func parseScript(source []byte) (flags, []byte, error) {
	if !hasShebang(source) {
		return undeclared, source, nil
	}
	words, code, err := cutShebang(source)
	if err != nil {
		return undeclared, nil, err
	}
	if words[0] != "#!lua" {
		return undeclared, nil, refusef("Unexpected engine in script shebang: %s", words[0])
	}
	var declared flags
	for _, option := range words[1:] {
		list, ok := strings.CutPrefix(option, "flags=")
		if !ok {
			return undeclared, nil, refusef("Unknown lua shebang option: %s", option)
		}
		for name := range strings.SplitSeq(list, ",") {
			if declared |= flagNamed(name); flagNamed(name) == 0 && list != "" {
				return undeclared, nil, refusef("Unexpected flag in script shebang: %s", name)
			}
		}
	}
	return declared, code, nil
}
