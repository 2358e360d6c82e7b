package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

type passwordHash [sha256.Size]byte

// rules is everything about a user but its name.
type rules struct {
	enabled, noPassword bool
	// skipsSanitizing is only recorded: RESTORE checks every payload.
	skipsSanitizing bool
	passwords       []passwordHash
	// selectors starts with the one that rules outside parentheses go to.
	selectors []selector
}

// newRules returns those of a new user, who can do nothing.
func newRules(e *core.Engine) rules { return rules{selectors: []selector{newSelector(e)}} }

// defaultRules returns those that the default user starts with.
func defaultRules(password string) rules {
	r := rules{enabled: true, selectors: []selector{{allCommands: true, allKeys: true, allChannels: true}}}
	r.setOnlyPassword(password)
	return r
}

// setOnlyPassword replaces the passwords. An empty one lets anybody in.
func (r *rules) setOnlyPassword(password string) {
	if r.noPassword, r.passwords = password == "", nil; !r.noPassword {
		r.passwords = []passwordHash{sha256.Sum256([]byte(password))}
	}
}

func (r *rules) clone() rules {
	twin := *r
	twin.passwords, twin.selectors = slices.Clone(r.passwords), nil
	for i := range r.selectors {
		twin.selectors = append(twin.selectors, r.selectors[i].clone())
	}
	return twin
}

// accepts checks a password. The time it takes says nothing of how close that was.
func (r *rules) accepts(password []byte) bool {
	offered, matches := sha256.Sum256(password), 0
	for i := range r.passwords {
		matches |= subtle.ConstantTimeCompare(offered[:], r.passwords[i][:])
	}
	return r.enabled && (r.noPassword || matches == 1)
}

// faultyRule is a rule that was refused, with any password in it left out.
type faultyRule struct {
	shown string
	cause error
	// number counts the rules from 1.
	number int
}

// errUnclosed is the cause for a selector that lacks its closing parenthesis.
const errUnclosed ruleError = "Unmatched parenthesis in selector definition"

// applyAll applies rules in order, up to the first fault. A selector may be
// one word or spread over several.
func (r *rules) applyAll(e *core.Engine, words []string) *faultyRule {
	var joined []string
	for len(words) > 0 {
		count := 1
		if strings.HasPrefix(words[0], "(") {
			if count += slices.IndexFunc(words, closesSelector); count == 0 {
				return &faultyRule{redact(words[0]), errUnclosed, len(joined) + 1}
			}
		}
		joined, words = append(joined, strings.Join(words[:count], " ")), words[count:]
	}
	for i, rule := range joined {
		if err := r.apply(e, rule); err != nil {
			return &faultyRule{redact(rule), err, i + 1}
		}
	}
	return nil
}

func closesSelector(word string) bool { return strings.HasSuffix(word, ")") }

// redact cuts a rule off where a password or its hash begins.
func redact(rule string) string {
	for i := range len(rule) {
		startsWord := i == 0 || rule[i-1] == '(' || isBlank(rune(rule[i-1]))
		if startsWord && strings.IndexByte("><#!", rule[i]) >= 0 {
			return rule[:i+1] + "(redacted)"
		}
	}
	return rule
}

func (r *rules) apply(e *core.Engine, rule string) error {
	switch word := lower(rule); {
	case word == "":
	case word == "on" || word == "off":
		r.enabled = word == "on"
	case word == "sanitize-payload" || word == "skip-sanitize-payload":
		r.skipsSanitizing = word != "sanitize-payload"
	case word == "nopass" || word == "resetpass":
		r.noPassword, r.passwords = word == "nopass", nil
	case word == "clearselectors":
		r.selectors = r.selectors[:1]
	case word == "reset":
		*r = newRules(e)
	case rule[0] == '>' || rule[0] == '<':
		return r.changePassword(sha256.Sum256([]byte(rule[1:])), rule[0] == '>')
	case rule[0] == '#' || rule[0] == '!':
		hash, err := hex.DecodeString(rule[1:])
		if err != nil || len(hash) != sha256.Size || rule != word {
			return errBadHash
		}
		return r.changePassword(passwordHash(hash), rule[0] == '#')
	case rule[0] == '(':
		return r.addSelector(e, rule[1:len(rule)-1])
	default:
		return r.selectors[0].apply(e, rule)
	}
	return nil
}

func (r *rules) changePassword(hash passwordHash, adding bool) error {
	switch at := slices.Index(r.passwords, hash); {
	case adding && at < 0:
		r.noPassword, r.passwords = false, append(r.passwords, hash)
	case adding:
	case at < 0:
		return errNoSuchPassword
	default:
		r.passwords = slices.Delete(r.passwords, at, at+1)
	}
	return nil
}

func (r *rules) addSelector(e *core.Engine, inside string) error {
	s := newSelector(e)
	for rule := range strings.FieldsFuncSeq(inside, isBlank) {
		if err := s.apply(e, rule); err != nil {
			return err
		}
		if closesSelector(rule) {
			return errSyntax // saved and read back, it would end the selector early
		}
	}
	r.selectors = append(r.selectors, s)
	return nil
}

func (r *rules) flagWords() []string {
	words := []string{"off"}
	if r.enabled {
		words[0] = "on"
	}
	if r.noPassword {
		words = append(words, "nopass")
	}
	if r.skipsSanitizing {
		return append(words, "skip-sanitize-payload")
	}
	return append(words, "sanitize-payload")
}

func (r *rules) hashes() []string {
	var hashes []string
	for _, hash := range r.passwords {
		hashes = append(hashes, hex.EncodeToString(hash[:]))
	}
	return hashes
}

// words returns rules that make a new user equal to this one. None has a blank in it.
func (r *rules) words() []string {
	words := r.flagWords()
	for _, hash := range r.hashes() {
		words = append(words, "#"+hash)
	}
	for i := range r.selectors {
		own := r.selectors[i].words()
		if i > 0 {
			own[0] = "(" + own[0]
			own[len(own)-1] += ")"
		}
		words = append(words, own...)
	}
	return words
}
