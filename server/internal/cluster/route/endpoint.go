package route

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// Policy is the settings that routing obeys.
type Policy struct {
	// ReadsWhenDown and ChannelsWhenDown say what is served while the cluster is down.
	ReadsWhenDown, ChannelsWhenDown bool
	// EndpointType is cluster-preferred-endpoint-type: ip, hostname or unknown-endpoint.
	EndpointType string
	// TLSPort is the port on which this node takes TLS, or 0.
	TLSPort int
}

// Directions says how one client is to reach a node.
type Directions struct {
	EndpointType string
	// Encrypted says that the client uses TLS.
	Encrypted bool
}

// DirectionsFor returns those for a client, which is sent to the kind of port that it came in by.
func (p Policy) DirectionsFor(cl *core.Client) Directions {
	return Directions{p.EndpointType, !cl.Peer.Unix && strings.HasSuffix(cl.Peer.LocalAddr, ":"+strconv.Itoa(p.TLSPort))}
}

// Endpoint returns the node's host. It is empty if the client is to use the
// host that it is connected to, and "?" if the node has no name to go by.
func (d Directions) Endpoint(node *topology.Node) string {
	switch d.EndpointType {
	case "hostname":
		return cmp.Or(node.Public.Hostname, "?")
	case "unknown-endpoint":
		return ""
	}
	return node.Address.Host
}

// Port returns the node's port.
func (d Directions) Port(node *topology.Node) int {
	if d.Encrypted {
		return cmp.Or(node.Public.TLSPort, node.Address.Port)
	}
	return cmp.Or(node.Public.Port, node.Address.Port)
}

func (r *Router) redirect(cl *core.Client, code string, s slot.Slot, to *topology.Node) string {
	d := r.Policy.DirectionsFor(cl)
	return code + " " + strconv.Itoa(int(s)) + " " + d.Endpoint(to) + ":" + strconv.Itoa(d.Port(to))
}
