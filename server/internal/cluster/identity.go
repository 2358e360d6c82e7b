package cluster

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"strings"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

// The file that keeps a node's ID is one line: these words, a version and the ID.
const (
	idLine    = "lazuli cluster node %d %s\n"
	idVersion = 1
)

// loadID returns the ID in a file, which it creates if there is none.
func loadID(path string) (topology.ID, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return createID(path)
	} else if err != nil {
		return "", err
	}
	var version int
	var id topology.ID
	_, err = fmt.Sscanf(string(text), idLine, &version, &id)
	if version > idVersion {
		return "", fmt.Errorf("%s has format %d, but this Lazuli knows only format %d: upgrade it", path, version, idVersion)
	}
	if _, notHex := hex.DecodeString(string(id)); err != nil || notHex != nil || len(id) != len(topology.NewID()) {
		return "", fmt.Errorf("%s is damaged: restore it, or remove it to start as a new node", path)
	}
	return id, nil
}

func createID(path string) (topology.ID, error) {
	id := topology.NewID()
	return id, config.WriteAtomically(path, fmt.Appendf(nil, idLine, idVersion, id))
}

// announcement is the settings that a session is opened with. A change opens a new one.
type announcement struct {
	// address has no host if the settings do not tell.
	address   topology.Address
	public    topology.Public
	timeoutMs int
}

func (n *Node) announcement() announcement {
	cfg := n.options.Config()
	a := announcement{address: topology.Address{Host: cfg.Cluster.AnnounceIP, Port: cfg.Cluster.AnnouncePort}, timeoutMs: cfg.Cluster.NodeTimeoutMs}
	if cfg.TLS.Cluster && cfg.Cluster.AnnounceTLSPort != 0 {
		a.address.Port = cfg.Cluster.AnnounceTLSPort
	}
	if a.address.Port == 0 {
		a.address.Port = n.options.Port()
	}
	if a.address.Host == "" {
		a.address.Host = boundHost(cfg.Bind)
	}
	a.public = publicOf(cfg, a.address.Port)
	return a
}

// ReachableHost returns the address at which other machines are most likely to reach the server.
func ReachableHost(ctx context.Context, cfg *config.Config) (string, error) {
	if host := boundHost(cfg.Bind); host != "" {
		return host, nil
	}
	return hostToward(ctx, cfg.Cluster.EtcdEndpoints)
}

// boundHost picks the address that others can best reach, or "" if the server listens on all.
func boundHost(bind []string) (loopback string) {
	for _, name := range bind {
		name = strings.TrimPrefix(name, "-")
		switch ip, err := netip.ParseAddr(name); {
		case strings.HasSuffix(name, "*") || ip.IsUnspecified():
			return ""
		case err != nil && name != "localhost":
			return name
		case err == nil && !ip.IsLoopback():
			return ip.String()
		case loopback == "" && err != nil:
			loopback = "127.0.0.1"
		case loopback == "":
			loopback = ip.String()
		}
	}
	return loopback
}

// hostToward returns this machine's address on the way to one of etcd's endpoints. It sends nothing to them.
func hostToward(ctx context.Context, endpoints []string) (string, error) {
	for _, endpoint := range endpoints {
		if _, rest, found := strings.Cut(endpoint, "://"); found {
			endpoint = strings.TrimSuffix(rest, "/")
		}
		if probe, err := new(net.Dialer).DialContext(ctx, "udp", endpoint); err == nil {
			_ = probe.Close()
			host, _, err := net.SplitHostPort(probe.LocalAddr().String())
			return host, err
		}
	}
	return "", errors.New("cannot tell which address to announce: set cluster-announce-ip, or in a failover group replica-announce-ip")
}
