package listen

import (
	"crypto/tls"
	"fmt"
	"slices"
	"strings"
)

// cipher is a suite of TLS 1.2 or earlier that Go has.
type cipher struct {
	id uint16
	// name is OpenSSL's, and groups are the words of its notation that cover the suite.
	name   string
	groups []string
	// weak suites are those that Go leaves off. Only their own name turns them on.
	weak bool
}

func ciphers() (all []cipher) {
	for _, suite := range slices.Concat(tls.CipherSuites(), tls.InsecureCipherSuites()) {
		exchange, bulk, belowTLS13 := strings.Cut(strings.TrimPrefix(suite.Name, "TLS_"), "_WITH_")
		bulkName, bulkGroups := describeBulk(bulk)
		if !belowTLS13 || bulkName == "" {
			continue
		}
		name, groups := bulkName, "RSA kRSA aRSA"
		switch exchange {
		case "ECDHE_RSA":
			name, groups = "ECDHE-RSA-"+bulkName, "ECDHE EECDH ECDH kECDHE kEECDH aRSA"
		case "ECDHE_ECDSA":
			name, groups = "ECDHE-ECDSA-"+bulkName, "ECDHE EECDH ECDH kECDHE kEECDH aECDSA ECDSA"
		}
		switch {
		case !strings.HasSuffix(bulk, "_SHA"):
			groups += " TLSv1.2"
		case exchange == "RSA":
			groups += " SSLv3"
		default:
			groups += " TLSv1 TLSv1.0"
		}
		all = append(all, cipher{suite.ID, name, strings.Fields("ALL DEFAULT HIGH " + groups + " " + bulkGroups), suite.Insecure})
	}
	return all
}

// describeBulk gives OpenSSL's words for an encryption and its digest, or none for RC4 and 3DES, which are never offered.
func describeBulk(standardName string) (name, groups string) {
	switch standardName {
	case "AES_128_GCM_SHA256":
		return "AES128-GCM-SHA256", "AES AES128 AESGCM"
	case "AES_256_GCM_SHA384":
		return "AES256-GCM-SHA384", "AES AES256 AESGCM"
	case "CHACHA20_POLY1305_SHA256":
		return "CHACHA20-POLY1305", "CHACHA20"
	case "AES_128_CBC_SHA":
		return "AES128-SHA", "AES AES128 CBC SHA SHA1"
	case "AES_256_CBC_SHA":
		return "AES256-SHA", "AES AES256 CBC SHA SHA1"
	case "AES_128_CBC_SHA256":
		return "AES128-SHA256", "AES AES128 CBC SHA256"
	}
	return "", ""
}

// covered reports whether a term, such as ECDHE+AESGCM, stands for the suite.
func (c cipher) covered(term string) bool {
	for word := range strings.SplitSeq(term, "+") {
		if word != c.name && word != tls.CipherSuiteName(c.id) && !slices.Contains(c.groups, word) {
			return false
		}
	}
	return true
}

// chooseCiphers reads a list in OpenSSL's notation, and returns nil for an empty
// one. As there, a word that covers nothing is passed over. Go keeps its own order.
func chooseCiphers(list string) (ids []uint16, err error) {
	terms := strings.FieldsFunc(list, func(char rune) bool { return strings.ContainsRune(":;, ", char) })
	for _, c := range ciphers() {
		chosen, banned := false, false
		for _, term := range terms {
			term, _, _ = strings.Cut(term, "@") // @STRENGTH and its kin
			switch {
			case strings.HasPrefix(term, "!"):
				banned = banned || c.covered(term[1:])
			case strings.HasPrefix(term, "-"):
				chosen = chosen && !c.covered(term[1:])
			case c.weak:
				chosen = chosen || term == c.name || term == tls.CipherSuiteName(c.id)
			default:
				chosen = chosen || c.covered(term)
			}
		}
		if chosen && !banned {
			ids = append(ids, c.id)
		}
	}
	if len(terms) > 0 && len(ids) == 0 {
		return nil, fmt.Errorf("tls-ciphers: %q leaves no cipher that Lazuli has; ECDHE+AESGCM is a good choice", list)
	}
	return ids, nil
}
