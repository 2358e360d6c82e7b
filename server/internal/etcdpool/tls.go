package etcdpool

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/server/internal/config"
)

func loadTLS(cfg *config.Cluster) (*tls.Config, error) {
	hasScheme := func(scheme string) bool {
		return slices.ContainsFunc(cfg.EtcdEndpoints, func(endpoint string) bool { return strings.HasPrefix(endpoint, scheme) })
	}
	if cfg.EtcdCACertFile+cfg.EtcdCertFile+cfg.EtcdKeyFile == "" && !hasScheme("https://") {
		return nil, nil
	}
	if hasScheme("http://") {
		return nil, errors.New("etcd-endpoints has an http:// address, but TLS is set up for etcd")
	}
	keys := &tls.Config{MinVersion: tls.VersionTLS12}
	if cfg.EtcdCACertFile != "" {
		authority, err := os.ReadFile(cfg.EtcdCACertFile)
		if err != nil {
			return nil, fmt.Errorf("etcd-ca-cert-file: %w", err)
		}
		if keys.RootCAs = x509.NewCertPool(); !keys.RootCAs.AppendCertsFromPEM(authority) {
			return nil, fmt.Errorf("etcd-ca-cert-file: %s holds no certificate", cfg.EtcdCACertFile)
		}
	}
	if cfg.EtcdCertFile+cfg.EtcdKeyFile != "" {
		// Each connection reads the files, so a renewed certificate needs no restart.
		keys.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.LoadX509KeyPair(cfg.EtcdCertFile, cfg.EtcdKeyFile)
			return &pair, err
		}
		if _, err := keys.GetClientCertificate(nil); err != nil {
			return nil, fmt.Errorf("etcd-cert-file and etcd-key-file: %w", err)
		}
	}
	return keys, nil
}
