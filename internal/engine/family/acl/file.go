package acl

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// File is the aclfile. Its functions are called with the engine's lock held.
type File struct {
	// Name is for error messages.
	Name string
	// Read returns the text in UTF-8, with any line endings.
	Read func() ([]byte, error)
	// Write replaces the text, wholly or not at all.
	Write func(text []byte) error
}

// definitions is users that have been parsed, but are not yet in force.
type definitions map[string]rules

// add parses a user's name and rules. Its errors may be logged, so they quote
// only a rule that is known to be no password.
func (d definitions) add(e *core.Engine, words []string) error {
	if len(words) == 0 {
		return errors.New("the username is missing")
	}
	name := words[0]
	if hasBlank(name) {
		return errors.New("the username contains invalid characters")
	}
	if _, seen := d[name]; seen {
		return fmt.Errorf("Duplicate user '%s' found", name) //nolint:staticcheck // Redis's wording
	}
	r := newRules(e)
	fault := r.applyAll(e, words[1:])
	switch d[name] = r; {
	case fault == nil:
		return nil
	case isSurelyARule(fault.shown):
		return fmt.Errorf("Error in applying operation '%s': %w", fault.shown, fault.cause) //nolint:staticcheck // Redis's wording
	}
	return fmt.Errorf("rule %d of user '%s', which is not shown since it may be a password: %w", fault.number, name, fault.cause)
}

// isSurelyARule tells a rule that is misspelt from a password that has lost its ">".
func isSurelyARule(word string) bool {
	beginnings := []string{"+", "-", "~", "%", "&", "(", "@", ">", "<", "#", "!", "all", "reset", "nop", "noc", "sanit", "skip", "clear"}
	return len(word) <= len("off") || slices.ContainsFunc(beginnings, func(start string) bool { return strings.HasPrefix(lower(word), start) })
}

// Define sets the users of the configuration's "user" directives, or fails and
// changes nothing. Each directive is a name and then its rules.
func (us *Users) Define(directives [][]string) error {
	defined := definitions{}
	for i, words := range directives {
		if err := defined.add(us.engine, words); err != nil {
			return fmt.Errorf("user directive %d: %w", i+1, err)
		}
	}
	for name, r := range defined {
		us.set(name, r)
	}
	return nil
}

// Directives returns the users in the form that Define takes, with passwords
// as hashes. With an ACL file there are none: the users belong there.
func (us *Users) Directives() [][]string {
	if us.file != nil {
		return nil
	}
	var directives [][]string
	for _, name := range us.names() {
		directives = append(directives, append([]string{name}, us.byName[name].words()...))
	}
	return directives
}

// OverridesRequirePass reports whether the default user's passwords are not those of requirepass.
func OverridesRequirePass(us *Users) bool {
	implied, actual := defaultRules(us.requirePass), us.byName[defaultName]
	return actual.noPassword != implied.noPassword || !slices.Equal(actual.passwords, implied.passwords)
}

// NeededDirectives is Directives without one for a default user that is just as
// requirepass makes it. That line would win over a later change to requirepass.
func NeededDirectives(us *Users) [][]string {
	implied := defaultRules(us.requirePass)
	needless := append([]string{defaultName}, implied.words()...)
	return slices.DeleteFunc(us.Directives(), func(words []string) bool { return slices.Equal(words, needless) })
}

// UseFile loads the users from file, and keeps it for ACL LOAD and ACL SAVE.
func (us *Users) UseFile(file File) error {
	us.file = &file
	return us.load()
}

// load replaces all users, or fails and changes nothing. The clients of a
// user that the file still has stay, as they do after ACL SETUSER.
func (us *Users) load() error {
	text, err := us.file.Read()
	if err != nil {
		return fmt.Errorf("Error loading ACLs, opening file '%s': %w", us.file.Name, err) //nolint:staticcheck // Redis's wording
	}
	defined, faults := parseFile(us.engine, us.file.Name, string(text))
	if len(faults) > 0 {
		return errors.New(strings.Join(faults, " ") +
			" WARNING: ACL errors detected, no change to the previously active ACL rules was performed")
	}
	if _, found := defined[defaultName]; !found {
		defined[defaultName] = defaultRules(us.requirePass)
	}
	for _, u := range slices.Collect(maps.Values(us.byName)) {
		if _, stays := defined[u.name]; !stays {
			us.remove(u)
		}
	}
	for name, r := range defined {
		us.set(name, r)
	}
	return nil
}

func parseFile(e *core.Engine, name, text string) (defined definitions, faults []string) {
	defined = definitions{}
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\t", " ").Replace(text)
	for i, line := range strings.Split(text, "\n") {
		if line = strings.Trim(line, " "); line == "" || line[0] == '#' {
			continue
		}
		// Splitting at single spaces keeps a name that is empty. An empty rule does nothing.
		words := strings.Split(line, " ")
		if words[0] != "user" || len(words) < 2 {
			faults = append(faults, fmt.Sprintf("%s:%d should start with user keyword followed by the username.", name, i+1))
		} else if err := defined.add(e, words[1:]); err != nil {
			faults = append(faults, fmt.Sprintf("%s:%d: %v.", name, i+1, err))
		}
	}
	return defined, faults
}

// lines returns the users as ACL LIST and the file have them.
func (us *Users) lines() []string {
	var lines []string
	for _, name := range us.names() {
		lines = append(lines, "user "+name+" "+strings.Join(us.byName[name].words(), " "))
	}
	return lines
}

func (us *Users) save() error {
	if err := us.file.Write([]byte(strings.Join(us.lines(), "\n") + "\n")); err != nil {
		return fmt.Errorf("There was an error trying to save the ACLs: %w", err) //nolint:staticcheck // Redis's wording
	}
	return nil
}

// withFile makes the handler of a command that needs the ACL file.
func (us *Users) withFile(action func() error) func(*core.Call) {
	return func(c *core.Call) {
		if us.file == nil {
			c.Error("ERR This Redis instance is not configured to use an ACL file. You may want to specify users via the ACL SETUSER " +
				"command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order to store users " +
				"in the Redis configuration.")
		} else if err := action(); err != nil {
			c.Error("ERR " + err.Error())
		} else {
			c.OK()
		}
	}
}
