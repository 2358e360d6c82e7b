// Package info assembles the reply of INFO, which is also the source of the
// metrics. Nothing in it is safe for concurrent use.
package info

import (
	"slices"
	"strconv"
	"strings"
)

// Field is one line of INFO.
type Field struct{ Name, Value string }

// Section is one section of INFO.
type Section struct {
	Title  string
	Fields []Field
}

// Text adds a field. Both parts may come from a client, so whatever would break the line becomes "_".
func (i *Section) Text(name, value string) {
	i.Fields = append(i.Fields, Field{without(name, "#:,=\r\n"), without(value, "\r\n")})
}

func without(text, chars string) string {
	if !strings.ContainsAny(text, chars) {
		return text
	}
	return strings.Map(func(char rune) rune {
		if strings.ContainsRune(chars, char) {
			return '_'
		}
		return char
	}, text)
}

// Int adds a field.
func (i *Section) Int(name string, value int) { i.Text(name, strconv.Itoa(value)) }

// Int64 adds a field.
func (i *Section) Int64(name string, value int64) { i.Text(name, strconv.FormatInt(value, 10)) }

// Float adds a field with so many decimals.
func (i *Section) Float(name string, value float64, decimals int) {
	i.Text(name, strconv.FormatFloat(value, 'f', decimals, 64))
}

// Flag adds a field that is 1 or 0.
func (i *Section) Flag(name string, set bool) {
	if set {
		i.Text(name, "1")
	} else {
		i.Text(name, "0")
	}
}

// Bytes adds a size, and the same for people to read.
func (i *Section) Bytes(name string, size int64) {
	i.Int64(name, size)
	scaled, unit := float64(size), 0
	for ; scaled >= 1024; unit++ {
		scaled /= 1024
	}
	i.Text(name+"_human", strconv.FormatFloat(scaled, 'f', min(unit, 1)*2, 64)+"BKMGTPE"[unit:unit+1])
}

// titles lists the sections in their order.
var titles = [...]string{
	"Server", "Clients", "Memory", "Persistence", "Stats", "Replication", "CPU", "Modules",
	"Commandstats", "Errorstats", "Latencystats", "Cluster", "Lazy", "Keyspace",
}

// Sources holds the functions that write each section. The zero value has none.
type Sources struct{ writers [len(titles)][]func(*Section) }

// Add has write add fields to the end of a section.
func (s *Sources) Add(title string, write func(*Section)) {
	at := slices.Index(titles[:], title)
	s.writers[at] = append(s.writers[at], write)
}

// Report returns the named sections. "default", "all" and "everything" name several.
func (s *Sources) Report(names ...string) []Section {
	wants := func(name string) bool {
		return slices.ContainsFunc(names, func(wanted string) bool { return strings.EqualFold(wanted, name) })
	}
	all, defaults := wants("all") || wants("everything"), len(names) == 0 || wants("default")
	var sections []Section
	for at, title := range titles {
		byDefault := title != "Commandstats" && title != "Latencystats"
		if all || wants(title) || (defaults && byDefault) {
			section := Section{Title: title}
			for _, write := range s.writers[at] {
				write(&section)
			}
			sections = append(sections, section)
		}
	}
	return sections
}
