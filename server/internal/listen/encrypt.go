package listen

import (
	"crypto/tls"
	"net"
)

// Encrypt returns the server's end of TLS over a connection to a port that Ports has not opened.
func (p *Ports) Encrypt(raw net.Conn) net.Conn { return tls.Server(raw, p.keys.Load().server) }
