package introspection

import (
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// argument is a node of the tree that COMMAND DOCS gives, from which redis-cli
// makes its hints. It is derived from Command.Syntax, so that there is one source.
type argument struct {
	name string
	// kind is string, pure-token, block or oneof.
	kind               string
	token              string
	optional, multiple bool
	children           []argument
}

// syntaxWords is what is left to parse. Brackets and bars are words.
type syntaxWords []string

// parseSyntax reads the notation "key [NX | XX] <A a | B> member [member ...]".
func parseSyntax(syntax string) []argument {
	for _, mark := range []string{"[", "]", "<", ">", "(", ")", "|"} {
		syntax = strings.ReplaceAll(syntax, mark, " "+mark+" ")
	}
	words := syntaxWords(strings.Fields(syntax))
	if len(words) == 0 {
		return nil
	}
	return words.choice().sequence()
}

func (w *syntaxWords) next() string {
	if len(*w) == 0 {
		return ""
	}
	word := (*w)[0]
	*w = (*w)[1:]
	return word
}

// choice reads alternatives up to a closing bracket or the end.
func (w *syntaxWords) choice() argument {
	var alternatives, sequence []argument
	multiple := false
	for {
		switch word := w.next(); word {
		case "...":
			multiple = true
		case "<", "(":
			sequence = append(sequence, w.choice())
		case "[":
			sequence = appendOptional(sequence, w.choice())
		case "|":
			alternatives, sequence = append(alternatives, group("block", sequence)), nil
		case "]", ">", ")", "":
			whole := group("oneof", append(alternatives, group("block", sequence)))
			whole.multiple = whole.multiple || multiple
			return whole
		default:
			leaf := argument{name: strings.ToLower(word), kind: "string"}
			if word == strings.ToUpper(word) {
				leaf.kind, leaf.token = "pure-token", word
			}
			sequence = append(sequence, leaf)
		}
	}
}

// appendOptional makes one repeated argument of "a b [a b ...]".
func appendOptional(sequence []argument, optional argument) []argument {
	parts := []argument{optional}
	if optional.kind == "block" {
		parts = optional.children
	}
	start := len(sequence) - len(parts)
	if optional.multiple && start >= 0 && slices.EqualFunc(sequence[start:], parts, func(a, b argument) bool { return a.name == b.name }) {
		return append(sequence[:start], optional)
	}
	optional.optional = true
	return append(sequence, optional)
}

func group(kind string, children []argument) argument {
	if len(children) == 1 {
		return children[0]
	}
	names := make([]string, len(children))
	for i, child := range children {
		names[i] = child.name
	}
	return argument{name: strings.Join(names, "-"), kind: kind, children: children}
}

func (a argument) sequence() []argument {
	if a.kind == "block" && !a.optional && !a.multiple {
		return a.children
	}
	return []argument{a}
}

// writeArguments writes the "arguments" field of a map, if there are any.
func writeArguments(c *core.Call, arguments []argument) {
	if len(arguments) == 0 {
		return
	}
	c.BulkString("arguments")
	c.Array(len(arguments))
	for _, a := range arguments {
		texts := []string{"name", a.name, "type", a.kind}
		if a.token != "" {
			texts = append(texts, "token", a.token)
		}
		var flags []string
		if a.optional {
			flags = append(flags, "optional")
		}
		if a.multiple {
			flags = append(flags, "multiple")
		}
		c.Map(len(texts)/2 + min(len(flags), 1) + min(len(a.children), 1))
		for _, text := range texts {
			c.BulkString(text)
		}
		if len(flags) > 0 {
			c.BulkString("flags")
			writeNames(c, "", flags)
		}
		writeArguments(c, a.children)
	}
}
