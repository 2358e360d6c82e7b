package core

import "iter"

// Users is the accounts that clients authenticate as.
type Users interface {
	// Has reports whether there is a user of that name.
	Has(name []byte) bool
	// Authenticate makes the caller's client that user, or writes the error.
	Authenticate(c *Call, name, password []byte) bool
}

// Broker is the subscriptions of pub/sub.
type Broker interface {
	// Subscriptions yields the names that a client has subscribed to, and
	// whether each is a pattern.
	Subscriptions(cl *Client) iter.Seq2[string, bool]
}

// Leaving reports whether the client has gone, or will once its output is sent.
func (cl *Client) Leaving() bool { return cl.closing || cl.closed }

// Arm sets a flag for the client's next command or, inside a transaction, for
// the rest of that and no longer.
func (c *Call) Arm(shot OneShot) {
	if c.From == AtTopLevel {
		c.Client.Arm(shot)
	} else {
		c.Client.shots |= shot
	}
}
