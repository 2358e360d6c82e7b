package engine

import "github.com/lazuli-db/lazuli/internal/engine/family/pubsub"

type (
	// Broker is pub/sub as replication and cluster mode see it. All of it needs
	// the engine's lock:
	//
	//   - Replicate, a field, says whether publications go to the journal stream.
	//   - Forward, a field, sees each message that a client of this node publishes.
	//   - Deliver hands the subscribers a message that came from another node.
	//   - DropShardChannels ends the subscriptions of a slot that has moved.
	Broker = pubsub.Broker
	// Message is one publication.
	Message = pubsub.Message
)

// BrokerOf returns the broker of an engine that New made. It needs no lock.
//
// Deprecated: Lazuli no longer uses it. It goes on working.
func BrokerOf(e *Engine) *Broker { return e.Hooks.Broker.(*Broker) }
