package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/lazuli-db/lazuli/protocol"
)

// Load reads the arguments of the program, [file] [--directive value ...] [-],
// and the files that they name. Every path in the result is absolute.
func Load(args []string) (cfg Config, warnings []string, err error) {
	cfg = Default()
	if cfg.Dir, err = os.Getwd(); err != nil {
		return Config{}, nil, err
	}
	cfg.startDir = cfg.Dir
	l := newLoader(&cfg)
	if err := l.readSources(args); err != nil {
		return Config{}, nil, err
	}
	l.table.anchor(cfg.Dir)
	if cfg.Engine.ClusterEnabled {
		if cfg.Replication.PrimaryHost != "" {
			return Config{}, nil, errors.New("replicaof directive not allowed in cluster mode")
		}
		cfg.Engine.Databases = 1
	}
	if len(l.ignored) > 0 {
		l.warnings = append(l.warnings, "these Redis directives have no effect in Lazuli: "+strings.Join(l.ignored, ", "))
	}
	return cfg, l.warnings, nil
}

// defaultsVariable holds directives that any file or flag overrides. An image sets its own defaults with it.
const defaultsVariable = "LAZULI_DEFAULTS"

// readSources reads them in Redis's order: the file, standard input, and the flags.
func (l *loader) readSources(args []string) error {
	if err := l.readLines(defaultsVariable, os.Getenv(defaultsVariable)); err != nil {
		return err
	}
	clear(l.given)
	args, fromInput := cutDash(args)
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		l.cfg.File = within(l.cfg.startDir, args[0])
		if err := l.readFile(l.cfg.File); err != nil {
			return err
		}
		args = args[1:]
	}
	if fromInput {
		data, err := io.ReadAll(os.Stdin)
		if err == nil {
			l.cfg.Input, err = decodeText(data)
		}
		if err != nil {
			return fmt.Errorf("standard input: %w", err)
		}
		if err := l.readLines("standard input", l.cfg.Input); err != nil {
			return err
		}
	}
	return l.readFlags(args)
}

// cutDash removes the "-" that asks for standard input: before the flags, or after them unless it is a value.
func cutDash(args []string) (rest []string, found bool) {
	at := slices.Index(args, "-")
	if at < 0 || at > 1 || (at == 1 && strings.HasPrefix(args[0], "-")) {
		at = len(args) - 1
		if at < 1 || args[at] != "-" || (strings.HasPrefix(args[at-1], "--") && !strings.ContainsAny(args[at-1], "= ")) {
			return args, false
		}
	}
	return slices.Delete(slices.Clone(args), at, at+1), true
}

type loader struct {
	cfg   *Config
	table table
	// reading is the chain of files that include one another.
	reading []string
	// ignored names the inert settings that were given.
	ignored, warnings []string
	// given has the settings that a directive has named.
	given map[string]bool
	// userSources says in which file each user was defined.
	userSources map[string]string
}

func newLoader(cfg *Config) *loader {
	return &loader{cfg: cfg, table: cfg.table(), given: map[string]bool{}, userSources: map[string]string{}}
}

func (l *loader) readFile(path string) error {
	// A cycle through relative paths need not repeat a name.
	const maxDepth = 32
	if slices.Contains(l.reading, path) || len(l.reading) == maxDepth {
		return fmt.Errorf("%s includes itself", path)
	}
	l.reading = append(l.reading, path)
	defer func() { l.reading = l.reading[:len(l.reading)-1] }()
	content, err := ReadText(path)
	if err != nil {
		return err
	}
	return l.readLines(path, content)
}

func (l *loader) readLines(path, content string) error {
	for i, line := range strings.Split(content, "\n") {
		words, err := splitDirective(line)
		if err == nil && len(words) > 0 {
			err = l.apply(strings.ToLower(words[0]), words[1:])
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %w", path, i+1, err)
		}
		if len(words) > 0 && !utf8.ValidString(line) {
			l.warnings = append(l.warnings, fmt.Sprintf(
				"%s:%d: the value of %s is not UTF-8, and is taken byte for byte; if it is text, save the file as UTF-8", path, i+1, words[0]))
		}
	}
	return nil
}

// splitDirective returns the words of a line, or none for a comment.
func splitDirective(line string) ([]string, error) {
	if line = strings.TrimLeft(line, " \t\u00a0"); startsComment(line) {
		return nil, nil
	}
	raw, err := protocol.SplitLine([]byte(line))
	words := make([]string, len(raw))
	for i, word := range raw {
		words[i] = string(word)
	}
	return words, err
}

// readFlags takes "--name value ...", and also "--name=value" and the two in
// one argument. The word after a name is its value even if it starts with "--".
func (l *loader) readFlags(args []string) error {
	for len(args) > 0 {
		flag, isFlag := strings.CutPrefix(args[0], "--")
		if !isFlag {
			return fmt.Errorf("unexpected argument %q: the file comes first, and then --directive value", args[0])
		}
		name, values, rest := flag, []string(nil), args[1:]
		if at := strings.IndexAny(flag, "= "); at >= 0 {
			name, values = flag[:at], []string{flag[at+1:]}
			if flag[at] == ' ' {
				var err error
				if values, err = splitDirective(values[0]); err != nil {
					return fmt.Errorf("--%s: %w", name, err)
				}
			}
		}
		name = strings.ToLower(name)
		for len(rest) > 0 && (!strings.HasPrefix(rest[0], "--") || (len(values) == 0 && name != "save")) {
			values, rest = append(values, rest[0]), rest[1:]
		}
		if err := l.apply(name, values); err != nil {
			return fmt.Errorf("command line: %w", err)
		}
		args = rest
	}
	return nil
}

// apply carries out one directive. No error repeats a value, which may be a password.
func (l *loader) apply(name string, values []string) error {
	var err error
	switch s, isSetting := l.table.find(name); {
	case isSetting:
		err = l.set(s, values)
	case name == "include" && len(values) == 1:
		return l.include(values[0])
	case name == "rename-command" && len(values) == 2:
		l.cfg.Renames = append(l.cfg.Renames, Rename{values[0], values[1]})
	case name == "user" && len(values) > 0:
		l.addUser(values)
	case name == "loadmodule":
		err = errors.New("modules of Redis cannot be loaded into Lazuli; remove this directive")
	case name == "sentinel":
		err = errors.New("there is no sentinel mode in Lazuli; give this file to redis-sentinel")
	case slices.Contains(otherDirectives(), name):
		err = errArgumentCount
	default:
		return l.unknown(name)
	}
	if err == nil {
		return nil
	}
	if slices.ContainsFunc(values, startsComment) {
		return fmt.Errorf("%s: %w (a comment needs a line of its own)", name, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

func startsComment(word string) bool { return strings.HasPrefix(word, "#") }

// otherDirectives returns the directives that are not settings.
func otherDirectives() []string { return []string{"include", "rename-command", "user"} }

func (l *loader) set(s setting, values []string) error {
	if (len(values) == 0 && s.name() != "save") || (len(values) > 1 && !s.value.multiword) {
		return errArgumentCount
	}
	text := strings.Join(values, " ")
	switch s.name() {
	case "dir":
		// Redis moves there at once, so later includes and dirs start from it.
		if text == "" {
			return errors.New("the path is empty")
		}
		text = within(l.cfg.Dir, text)
	case "save":
		// The first replaces the default rules, and the others add to it.
		if l.given["save"] && text != "" {
			text = s.value.get() + " " + text
		}
	}
	if s.is(inert) && !l.given[s.name()] {
		l.ignored = append(l.ignored, s.name())
	}
	l.given[s.name()] = true
	return s.value.set(text)
}

// addUser lets a definition replace one from another file, as CONFIG REWRITE
// needs for a user of an included file. Two in one file are left for the ACL to refuse.
func (l *loader) addUser(words []string) {
	name, source := words[0], strings.Join(l.reading, "\n")
	if l.userSources[name] != source {
		l.cfg.Users = slices.DeleteFunc(l.cfg.Users, func(user []string) bool { return user[0] == name })
	}
	l.userSources[name] = source
	l.cfg.Users = append(l.cfg.Users, words)
}

// include reads a file, or in order of name all those that fit a pattern.
func (l *loader) include(pattern string) error {
	paths := []string{within(l.cfg.Dir, pattern)}
	if strings.ContainsAny(pattern, "*?[") {
		var err error
		if paths, err = filepath.Glob(paths[0]); err != nil {
			return fmt.Errorf("include: %w", err)
		}
		// As in a shell, a wildcard passes over hidden files, such as an editor's.
		if !strings.HasPrefix(filepath.Base(pattern), ".") {
			paths = slices.DeleteFunc(paths, func(path string) bool { return filepath.Base(path)[0] == '.' })
		}
	}
	for _, path := range paths {
		if err := l.readFile(path); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) unknown(name string) error {
	// What follows a wrong separator is the value.
	if at := strings.IndexAny(name, "=:\u00a0"); at > 0 {
		return fmt.Errorf("put a plain space between %q and its value", name[:at])
	}
	candidates := otherDirectives()
	for _, s := range l.table {
		candidates = append(candidates, strings.Fields(s.names)...)
	}
	const shownBytes = 64
	name = name[:min(len(name), shownBytes)]
	if nearest := Nearest(name, candidates); nearest != "" {
		return fmt.Errorf("unknown directive %q; did you mean %q?", name, nearest)
	}
	return fmt.Errorf("unknown directive %q", name)
}

// Nearest returns the candidate of which name is probably a misspelling, or "".
func Nearest(name string, candidates []string) string {
	nearest := slices.MinFunc(candidates, func(a, b string) int { return editDistance(name, a) - editDistance(name, b) })
	if editDistance(name, nearest) > max(2, len(name)/3) {
		return ""
	}
	return nearest
}

// editDistance counts the bytes to add, remove or replace to turn a into b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
