package cluster

import (
	"cmp"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/server/internal/cluster/route"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

// publicOf returns what clients are told of a node beside its address, which has nodePort.
func publicOf(cfg *config.Config, nodePort int) topology.Public {
	k := &cfg.Cluster
	public := topology.Public{Hostname: k.AnnounceHostname, Nodename: k.AnnounceNodename}
	switch {
	case cfg.TLS.Port == 0:
	case cfg.Port == 0:
		public.TLSPort = cmp.Or(k.AnnounceTLSPort, nodePort)
	case !cfg.TLS.Cluster:
		public.Port, public.TLSPort = nodePort, cmp.Or(k.AnnounceTLSPort, cfg.TLS.Port)
	case k.AnnounceTLSPort == 0: // cluster-announce-port, if set, stands for the port that nodes use
		public.Port, public.TLSPort = cfg.Port, nodePort
	default:
		public.Port, public.TLSPort = cmp.Or(k.AnnouncePort, cfg.Port), nodePort
	}
	return public
}

func policyOf(cfg *config.Config) route.Policy {
	k := &cfg.Cluster
	return route.Policy{ReadsWhenDown: k.ReadsWhenDown, ChannelsWhenDown: k.ChannelsWhenDown, EndpointType: k.EndpointType, TLSPort: cfg.TLS.Port}
}

// DirectionsFor says how a client is to reach other nodes. It needs the engine's lock.
func (n *Node) DirectionsFor(cl *core.Client) route.Directions {
	return n.router.Policy.DirectionsFor(cl)
}
