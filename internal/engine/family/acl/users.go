package acl

import (
	"maps"
	"slices"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

const defaultName = "default"

// Users is the accounts. Its methods need the engine's lock, except Open.
type Users struct {
	engine *core.Engine
	broker core.Broker
	byName map[string]*user
	// requirePass is for an ACL file that leaves out the default user.
	requirePass string
	file        *File
	log         denialLog

	// strangers are the clients that were asked for a password and have given
	// none. They are guests whenever the default user needs one.
	strangers map[*core.Client]struct{}
	open      atomic.Bool
	keys      []spec.KeyRef
}

// Open reports whether the default user needs no password. It needs no lock.
func (us *Users) Open() bool { return us.open.Load() }

// SetRequirePass makes password the default user's only one. With an empty
// one, that user needs none. Clients that have authenticated stay so.
func (us *Users) SetRequirePass(password string) {
	us.requirePass = password
	r := us.byName[defaultName].clone()
	r.setOnlyPassword(password)
	us.set(defaultName, r)
}

// Has reports whether there is a user of that name.
func (us *Users) Has(name []byte) bool { return us.byName[string(name)] != nil }

// Authenticate makes the caller's client that user, or writes the error.
func (us *Users) Authenticate(c *core.Call, name, password []byte) bool {
	u := us.byName[string(name)]
	if u == nil {
		u = &user{} // refused in the same way and time as a wrong password
	}
	if !u.accepts(password) {
		// The arguments stay out of the entry: their size is that of the password.
		us.log.add(c.Client, nil, incident{reason: deniedAuth, context: c.From, object: string(c.Args[0]), user: string(name)})
		c.Error("WRONGPASS invalid username-password pair or user is disabled.")
		return false
	}
	c.Client.User, c.Client.Guest = u, false
	delete(us.strangers, c.Client)
	return true
}

// greet makes a client that is new or reset the default user, or a guest.
func (us *Users) greet(cl *core.Client) {
	delete(us.strangers, cl)
	if cl.Origin != core.FromNetwork || cl.Closed() {
		return
	}
	u := us.byName[defaultName]
	if cl.User, cl.Guest = u, !u.enabled || !u.noPassword; cl.Guest {
		us.strangers[cl] = struct{}{}
	}
}

// set creates or changes a user, and cuts off its clients that listen to
// channels which it may no longer use.
func (us *Users) set(name string, r rules) {
	u := us.byName[name]
	if u == nil {
		u = &user{name: name, users: us}
		us.byName[name] = u
	} else {
		defer us.killClients(u, func(cl *core.Client) bool { return !us.mayKeepListening(u, cl) })
	}
	u.setRules(r)
	if name == defaultName {
		us.open.Store(r.noPassword)
		for cl := range us.strangers {
			cl.Guest = !r.enabled || !r.noPassword
		}
	}
}

func (us *Users) mayKeepListening(u *user, cl *core.Client) bool {
	if cl.Subscribed() {
		for name, isPattern := range us.broker.Subscriptions(cl) {
			if !u.mayListenTo(name, isPattern) {
				return false
			}
		}
	}
	return true
}

// remove deletes a user and cuts off its clients.
func (us *Users) remove(u *user) {
	delete(us.byName, u.name)
	u.setRules(newRules(us.engine)) // for the rest of a transaction that is under way
	us.killClients(u, func(*core.Client) bool { return true })
}

func (us *Users) killClients(u *user, picks func(*core.Client) bool) {
	for _, cl := range us.engine.Clients() {
		if cl.User == u && picks(cl) {
			cl.Kill()
		}
	}
}

func (us *Users) names() []string { return slices.Sorted(maps.Keys(us.byName)) }

// keysOf returns a command's keys, which are valid until the next call. The client may be nil.
func (us *Users) keysOf(cl *core.Client, cmd *core.Command, args [][]byte) []spec.KeyRef {
	const keptKeys = 1024
	keys := core.AppendKeys(us.keys[:0], cl, cmd, args)
	if cap(keys) <= keptKeys {
		us.keys = keys
	}
	return keys
}
