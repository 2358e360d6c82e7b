package listen

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"strings"

	"github.com/youmark/pkcs8"
)

// loadKeyPair is tls.LoadX509KeyPair for a key that may be encrypted. Setting names the password's directive.
func loadKeyPair(certFile, keyFile, password, setting string) (tls.Certificate, error) {
	certificate, err := os.ReadFile(certFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := os.ReadFile(keyFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	if key, err = decryptKey(key, []byte(password)); err != nil {
		return tls.Certificate{}, fmt.Errorf("%s is encrypted, and %s does not open it: %w", keyFile, setting, err)
	}
	return tls.X509KeyPair(certificate, key)
}

// decryptKey takes both of OpenSSL's forms, and returns a key that is not encrypted as it is.
func decryptKey(text, password []byte) ([]byte, error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		switch {
		case block.Type == "ENCRYPTED PRIVATE KEY":
			key, _, err := pkcs8.ParsePrivateKey(block.Bytes, password)
			if err != nil {
				return nil, err
			}
			plain, err := x509.MarshalPKCS8PrivateKey(key)
			return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: plain}), err
		case strings.Contains(block.Headers["Proc-Type"], "ENCRYPTED"):
			plain, err := x509.DecryptPEMBlock(block, password) //nolint:staticcheck // the older form is weak, but such files exist
			return pem.EncodeToMemory(&pem.Block{Type: block.Type, Bytes: plain}), err
		}
	}
	return text, nil
}
