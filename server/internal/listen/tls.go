package listen

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/config"
)

const handshakeTime = 10 * time.Second

// keys is the TLS settings for accepting and for connecting.
type keys struct{ server, client *tls.Config }

func (p *Ports) loadKeys(cfg *config.Config) error {
	t := cfg.TLS
	if t.Port == 0 && !t.Replication && !t.Cluster {
		return nil
	}
	loaded, err := readKeys(t)
	if err == nil {
		p.keys.Store(loaded)
	}
	return err
}

// ClientTLS returns the settings with which a tool reaches the server's own TLS port.
func ClientTLS(cfg *config.Config) (*tls.Config, error) {
	loaded, err := readKeys(cfg.TLS)
	if err != nil {
		return nil, err
	}
	// The server may have no authority configured, but the tool knows its very certificate.
	own, verify := loaded.server.Certificates[0].Leaf, loaded.client.VerifyConnection
	loaded.client.VerifyConnection = func(state tls.ConnectionState) error {
		if state.PeerCertificates[0].Equal(own) {
			return nil
		}
		return verify(state)
	}
	return loaded.client, nil
}

func readKeys(t config.TLS) (*keys, error) {
	if t.CertFile == "" || t.KeyFile == "" {
		return nil, errors.New("TLS needs tls-cert-file and tls-key-file")
	}
	own, err := loadKeyPair(t.CertFile, t.KeyFile, t.KeyPassword, "tls-key-file-pass")
	asClient := own
	if err == nil && t.ClientCertFile != "" {
		asClient, err = loadKeyPair(t.ClientCertFile, t.ClientKeyFile, t.ClientKeyPassword, "tls-client-key-file-pass")
	}
	if err != nil {
		return nil, fmt.Errorf("loading the TLS certificate: %w", err)
	}
	authorities, err := loadAuthorities(t)
	if err != nil {
		return nil, err
	}
	server := &tls.Config{Certificates: []tls.Certificate{own}, ClientCAs: authorities, SessionTicketsDisabled: !t.SessionCaching}
	if server.MinVersion, server.MaxVersion, err = versions(t.Protocols); err != nil {
		return nil, err
	}
	if server.CipherSuites, err = chooseCiphers(t.Ciphers); err != nil {
		return nil, err
	}
	server.ClientAuth = map[string]tls.ClientAuthType{"yes": tls.RequireAndVerifyClientCert, "optional": tls.VerifyClientCertIfGiven}[t.AuthClients]
	client := &tls.Config{
		Certificates: []tls.Certificate{asClient}, MinVersion: server.MinVersion, MaxVersion: server.MaxVersion, CipherSuites: server.CipherSuites,
		// Like Redis, check a peer's authority but not its name: Sentinel and the cluster hand out bare addresses.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			options := x509.VerifyOptions{Roots: authorities, Intermediates: x509.NewCertPool()}
			for _, certificate := range state.PeerCertificates[1:] {
				options.Intermediates.AddCert(certificate)
			}
			_, err := state.PeerCertificates[0].Verify(options)
			return err
		},
	}
	return &keys{server, client}, nil
}

func loadAuthorities(t config.TLS) (*x509.CertPool, error) {
	var paths []string
	if t.CACertDir != "" {
		paths, _ = filepath.Glob(filepath.Join(t.CACertDir, "*"))
	}
	pool, found := x509.NewCertPool(), false
	for _, path := range append(paths, t.CACertFile) {
		text, err := os.ReadFile(path)
		if err != nil && path != "" && path == t.CACertFile {
			return nil, fmt.Errorf("tls-ca-cert-file: %w", err)
		}
		found = pool.AppendCertsFromPEM(text) || found
	}
	if !found && (t.AuthClients != "no" || t.Replication || t.Cluster) {
		return nil, errors.New("verifying peers needs a certificate in tls-ca-cert-file or tls-ca-cert-dir")
	}
	return pool, nil
}

func versions(protocols string) (lowest, highest uint16, err error) {
	known := map[string]uint16{"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13}
	for name := range strings.FieldsSeq(protocols) {
		version, ok := known[strings.ToLower(name)]
		if !ok {
			return 0, 0, fmt.Errorf("tls-protocols: %q is none of TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3", name)
		}
		if highest = max(highest, version); lowest == 0 || version < lowest {
			lowest = version
		}
	}
	return lowest, highest, nil
}

// Encrypt returns the server's end of TLS over a connection.
func (p *Ports) Encrypt(raw net.Conn) net.Conn { return tls.Server(raw, p.keys.Load().server) }

// Handshake completes TLS on a connection that has it, within a time limit.
func Handshake(ctx context.Context, wire net.Conn) error {
	encrypted, ok := wire.(*tls.Conn)
	if !ok {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, handshakeTime)
	defer cancel()
	return encrypted.HandshakeContext(ctx)
}

// Dial connects to another server, with the server's certificate if encrypted.
func (p *Ports) Dial(ctx context.Context, address string, encrypted bool) (net.Conn, error) {
	dialer := new(net.Dialer)
	if source := *p.source.Load(); source != "" {
		local, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(source, "0"))
		if err != nil {
			return nil, fmt.Errorf("bind-source-addr: %w", err)
		}
		dialer.LocalAddr = local
	}
	if encrypted {
		return (&tls.Dialer{NetDialer: dialer, Config: p.keys.Load().client}).DialContext(ctx, "tcp", address)
	}
	return dialer.DialContext(ctx, "tcp", address)
}
