package harness

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

// Keys is a self-signed certificate for 127.0.0.1, which serves as the
// authority, the server's certificate and the client's.
type Keys struct {
	CertFile, KeyFile string
	Client            *tls.Config
}

// NewKeys makes a certificate.
func NewKeys(t T) Keys {
	t.Helper()
	dir := t.TempDir()
	keys := Keys{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatalf("%v", err)
	}
	template := &x509.Certificate{
		NotAfter: time.Now().Add(24 * time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	certificate, certErr := x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private)
	key, keyErr := x509.MarshalPKCS8PrivateKey(private)
	certText := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	keyText := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
	pair, err := tls.X509KeyPair(certText, keyText)
	if err = errors.Join(certErr, keyErr, err, os.WriteFile(keys.CertFile, certText, 0o600), os.WriteFile(keys.KeyFile, keyText, 0o600)); err != nil {
		t.Fatalf("%v", err)
	}
	keys.Client = &tls.Config{Certificates: []tls.Certificate{pair}, RootCAs: x509.NewCertPool()}
	keys.Client.RootCAs.AddCert(pair.Leaf)
	return keys
}

// Flags returns the arguments that make a server accept TLS on a port.
func (k Keys) Flags(port int) []string {
	return []string{"--tls-port", strconv.Itoa(port), "--tls-cert-file", k.CertFile, "--tls-key-file", k.KeyFile, "--tls-ca-cert-file", k.CertFile}
}
