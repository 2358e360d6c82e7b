package connection

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

const filterSyntax = "[ID id [id ...]] [TYPE NORMAL|PRIMARY|REPLICA|PUBSUB] [USER username] [ADDR ip:port] [LADDR ip:port] [IP ip] " +
	"[NAME name] [LIB-NAME name] [LIB-VER version] [DB db] [FLAGS flags] [CAPA capabilities] [NOT-filter value] " +
	"[MAXAGE seconds] [IDLE seconds] [SKIPME YES|NO]"

// filter is one condition of CLIENT LIST and CLIENT KILL.
type filter func(cl *core.Client) bool

// filters is by the option's name in lower case, since a repeated one replaces the first.
type filters map[string]filter

// choose returns the clients that pass every filter, oldest first.
func (fs filters) choose(e *core.Engine) []*core.Client {
	clients := e.Clients()
	for _, passes := range fs {
		clients = slices.DeleteFunc(clients, func(cl *core.Client) bool { return !passes(cl) })
	}
	return clients
}

// parseFilters adds the command's options to fs.
func (d *Directory) parseFilters(c *core.Call, fs filters) bool {
	for args := c.Args[2:]; len(args) > 0; {
		if len(args) == 1 {
			c.Error(core.ErrSyntax)
			return false
		}
		option := strings.ToLower(string(args[0]))
		name, negated := strings.CutPrefix(option, "not-")
		var passes filter
		values := 1
		switch {
		case name == "id":
			passes, values = parseIDs(c, args[1:])
		case option == "maxage" || option == "idle":
			passes = parseAge(c, option, args[1])
		case option == "skipme" && (core.Is(args[1], "yes") || core.Is(args[1], "no")):
			skips := core.Is(args[1], "yes")
			passes = func(cl *core.Client) bool { return !skips || cl != c.Client }
		default:
			passes = d.parseProperty(c, name, args[1])
		}
		if passes == nil {
			return false
		}
		fs[option] = func(cl *core.Client) bool { return passes(cl) != negated }
		args = args[1+values:]
	}
	return true
}

// parseIDs reads as many IDs as args start with. Like the other parsers, it
// returns a nil filter once it has written an error.
func parseIDs(c *core.Call, args [][]byte) (passes filter, count int) {
	ids := map[int64]bool{}
	for ; count < len(args); count++ {
		id, isNumber := protocol.ParseInt(args[count])
		if !isNumber && count > 0 {
			break
		}
		if id < 1 {
			c.Error("ERR client-id should be greater than 0")
			return nil, 0
		}
		ids[id] = true
	}
	return func(cl *core.Client) bool { return ids[cl.ID] }, count
}

func parseAge(c *core.Call, option string, value []byte) filter {
	seconds, ok := c.ParseIntIn(value, math.MinInt64, math.MaxInt64, "ERR "+option+" is not an integer or out of range")
	switch {
	case !ok:
		return nil
	case seconds < 1:
		c.Errorf("ERR %s should be greater than 0", option)
		return nil
	case option == "idle":
		return func(cl *core.Client) bool { return (c.Now()-cl.ActiveMs)/1000 >= seconds }
	}
	return func(cl *core.Client) bool { return (c.Now()-cl.CreatedMs)/1000 >= seconds }
}

// textProperty returns what a filter of that name compares, or nil.
func textProperty(name string) func(*core.Client) string {
	return map[string]func(*core.Client) string{
		"addr":     func(cl *core.Client) string { return cl.Peer.Addr },
		"laddr":    func(cl *core.Client) string { return cl.Peer.LocalAddr },
		"ip":       func(cl *core.Client) string { return hostOf(cl.Peer.Addr) },
		"name":     func(cl *core.Client) string { return cl.Name },
		"lib-name": func(cl *core.Client) string { return cl.LibName },
		"lib-ver":  func(cl *core.Client) string { return cl.LibVersion },
	}[name]
}

func hostOf(addr string) string {
	return strings.Trim(addr[:max(strings.LastIndexByte(addr, ':'), 0)], "[]")
}

func (d *Directory) parseProperty(c *core.Call, name string, value []byte) filter {
	if property := textProperty(name); property != nil {
		return func(cl *core.Client) bool { return property(cl) == string(value) }
	}
	switch name {
	case "type":
		if class, ok := parseClass(c, value); ok {
			return func(cl *core.Client) bool { return cl.Class() == class }
		}
	case "user":
		if d.Users.Has(value) {
			return func(cl *core.Client) bool { return cl.User != nil && cl.User.Name() == string(value) }
		}
		c.Errorf("ERR No such user '%s'", value)
	case "db":
		if db, ok := c.ParseDB(value); ok {
			return func(cl *core.Client) bool { return cl.DB == db }
		}
	case "flags":
		if checkLetters(c, name, value, "OSMPxbtRBdcuAUreTIEiN") {
			return func(cl *core.Client) bool {
				return len(bytes.Trim(value, string(appendFlags(nil, c.Engine, cl, d.TrackingOf(cl))))) == 0
			}
		}
	case "capa":
		if checkLetters(c, name, value, "r") {
			return func(cl *core.Client) bool { return cl.TakesRedirects || len(value) == 0 }
		}
	default:
		c.Error(core.ErrSyntax)
	}
	return nil
}

func checkLetters(c *core.Call, what string, letters []byte, known string) bool {
	valid := len(bytes.Trim(letters, known)) == 0
	if !valid {
		c.Errorf("ERR Unknown %s found in the provided filter: %.128s", what, letters)
	}
	return valid
}
