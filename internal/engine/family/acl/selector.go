package acl

import (
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// ruleError is what is wrong with a rule, in Redis's words. It never quotes the rule.
type ruleError string

func (e ruleError) Error() string { return string(e) }

const (
	errSyntax         ruleError = "Syntax error"
	errUnknownName    ruleError = "Unknown command or category name in ACL"
	errNestedArgument ruleError = "Allowing first-arg of a subcommand is not supported"
	errAfterAllKeys   ruleError = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. " +
		"Try 'resetkeys' to start with an empty list of patterns"
	errAfterAllChannels ruleError = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. " +
		"Try 'resetchannels' to start with an empty list of channels"
	errNoSuchPassword ruleError = "The password you are trying to remove from the user does not exist"
	errBadHash        ruleError = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
)

// selector is one set of rights. A command must fit into a single selector
// together with all its keys and channels.
type selector struct {
	// allCommands is the answer for a command that no rule covers. Of the rules
	// that cover one, the last decides.
	allCommands bool
	commands    []commandRule
	// verdicts remembers, by command ID, what the rules have come to.
	verdicts []verdict

	allKeys     bool
	keys        []keyPattern
	allChannels bool
	channels    []string
	databases   databases
	// keyAt and hasChannel index the patterns while rules add to them. They are made when first needed.
	keyAt      map[string]int
	hasChannel map[string]bool
}

// commandRule covers a category, or a command with its subcommands, or a
// command with one first argument.
type commandRule struct {
	allow    bool
	name     string // as written after the sign, in lower case
	category spec.Categories
	command  *core.Command
	firstArg string
}

type keyRights uint8

const (
	mayRead keyRights = 1 << iota
	mayWrite
)

type keyPattern struct {
	pattern string
	rights  keyRights
}

func newSelector(e *core.Engine) selector {
	return selector{allChannels: e.Settings.ACLPubsubAllChannels}
}

func (s *selector) clone() selector {
	twin := *s
	twin.commands, twin.keys, twin.channels = slices.Clone(s.commands), slices.Clone(s.keys), slices.Clone(s.channels)
	twin.verdicts, twin.keyAt, twin.hasChannel = nil, nil, nil
	return twin
}

// isBlank reports whether a character would split a word of the ACL file.
func isBlank(char rune) bool { return char == ' ' || char == 0 || (char >= '\t' && char <= '\r') }

func hasBlank(text string) bool { return strings.ContainsFunc(text, isBlank) }

// lower changes only ASCII letters, and keeps bytes that are not UTF-8.
func lower(text string) string {
	chars := []byte(text)
	for i, char := range chars {
		if 'A' <= char && char <= 'Z' {
			chars[i] += 'a' - 'A'
		}
	}
	return string(chars)
}

// apply adds a rule, which is not empty, to a selector that is not yet in use.
func (s *selector) apply(e *core.Engine, rule string) error {
	switch word := lower(rule); {
	case word == "allkeys" || word == "~*" || word == "resetkeys":
		s.allKeys, s.keys, s.keyAt = word != "resetkeys", nil, nil
	case word == "allchannels" || word == "&*" || word == "resetchannels":
		s.allChannels, s.channels, s.hasChannel = word != "resetchannels", nil, nil
	case word == "allcommands" || word == "+@all":
		s.allCommands, s.commands = true, nil
	case word == "nocommands" || word == "-@all":
		s.allCommands, s.commands = false, nil
	case isDatabaseRule(word):
		return s.databases.apply(word)
	case rule[0] == '~' || rule[0] == '%':
		return s.addKeys(rule)
	case rule[0] == '&':
		return s.addChannels(rule[1:])
	case rule[0] == '+' || rule[0] == '-':
		return s.addCommands(e, commandRule{allow: rule[0] == '+', name: word[1:]})
	default:
		return errSyntax
	}
	return nil
}

func (s *selector) addKeys(rule string) error {
	if s.allKeys {
		return errAfterAllKeys
	}
	head, pattern, found := strings.Cut(rule, "~")
	rights := map[string]keyRights{
		"": mayRead | mayWrite, "%r": mayRead, "%w": mayWrite, "%rw": mayRead | mayWrite, "%wr": mayRead | mayWrite,
	}[lower(head)]
	if !found || rights == 0 || hasBlank(pattern) {
		return errSyntax
	}
	if s.keyAt == nil {
		s.keyAt = make(map[string]int, len(s.keys))
		for at, k := range s.keys {
			s.keyAt[k.pattern] = at
		}
	}
	at, known := s.keyAt[pattern]
	if !known {
		at = len(s.keys)
		s.keys, s.keyAt[pattern] = append(s.keys, keyPattern{pattern: pattern}), at
	}
	s.keys[at].rights |= rights
	return nil
}

func (s *selector) addChannels(pattern string) error {
	switch {
	case s.allChannels:
		return errAfterAllChannels
	case hasBlank(pattern):
		return errSyntax
	case s.hasChannel == nil:
		s.hasChannel = make(map[string]bool, len(s.channels))
		for _, known := range s.channels {
			s.hasChannel[known] = true
		}
	}
	if !s.hasChannel[pattern] {
		s.channels, s.hasChannel[pattern] = append(s.channels, pattern), true
	}
	return nil
}

func (s *selector) addCommands(e *core.Engine, rule commandRule) error {
	if err := rule.resolve(e); err != nil {
		return err
	}
	// The list stays short if a rule replaces those that it overrides by name.
	s.commands = append(slices.DeleteFunc(s.commands, func(old commandRule) bool {
		return old.name == rule.name || strings.HasPrefix(old.name, rule.name+"|")
	}), rule)
	return nil
}

// resolve finds what the rule's name stands for.
func (r *commandRule) resolve(e *core.Engine) error {
	if name, isCategory := strings.CutPrefix(r.name, "@"); isCategory {
		if r.category = categoryNamed(name); r.category == 0 && !slices.Contains(absentCategories(), name) {
			return errUnknownName
		}
		return nil
	}
	if r.command = e.Command(r.name); r.command != nil {
		return nil
	}
	bar := strings.LastIndexByte(r.name, '|')
	if bar < 0 || !r.allow {
		return errUnknownName
	}
	switch r.command, r.firstArg = e.Command(r.name[:bar]), r.name[bar+1:]; {
	case r.command == nil:
		return errUnknownName
	case r.command.Parent != nil:
		return errNestedArgument
	case r.firstArg == "" || hasBlank(r.firstArg):
		return errSyntax
	case r.command.Subcommands != nil && r.command.Name != "debug":
		// Redis takes any word after DEBUG, and a file written for it must load.
		return errUnknownName
	}
	return nil
}

// absentCategories returns Redis 8's categories for types that Lazuli may lack.
// A rule for one then covers no command, and a file that has it still loads.
func absentCategories() []string {
	return []string{"array", "cuckoo", "cms", "topk", "tdigest", "timeseries", "search"}
}

const allCategories = ^spec.Categories(0)

// categoryNamed returns the category with a lower-case name, or 0.
func categoryNamed(name string) spec.Categories {
	if bit := slices.Index(allCategories.Names(), name); bit >= 0 {
		return 1 << bit
	}
	return 0
}

func (s *selector) commandWords() []string {
	words := []string{"-@all"}
	if s.allCommands {
		words[0] = "+@all"
	}
	for _, rule := range s.commands {
		sign := "-"
		if rule.allow {
			sign = "+"
		}
		words = append(words, sign+rule.name)
	}
	return words
}

func (s *selector) keyWords() []string {
	if s.allKeys {
		return []string{"~*"}
	}
	var words []string
	for _, k := range s.keys {
		head := [...]string{mayRead: "%R~", mayWrite: "%W~", mayRead | mayWrite: "~"}[k.rights]
		if head+k.pattern == "~*" && len(s.keys) > 1 {
			head = "%RW~" // read back, ~* would take the place of the others
		}
		words = append(words, head+k.pattern)
	}
	return words
}

func (s *selector) channelWords() []string {
	if s.allChannels {
		return []string{"&*"}
	}
	var words []string
	for _, pattern := range s.channels {
		words = append(words, "&"+pattern)
	}
	return words
}

// words returns rules that make this selector, whatever acl-pubsub-default is.
func (s *selector) words() []string {
	words := s.keyWords()
	if !s.allChannels {
		words = append(words, "resetchannels")
	}
	return slices.Concat(words, s.channelWords(), s.databases.words(), s.commandWords())
}
