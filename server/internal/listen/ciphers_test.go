package listen

import (
	"slices"
	"strings"
	"testing"
)

func TestCipherLists(t *testing.T) {
	for list, want := range map[string]string{
		"":                                    "",
		"ECDHE+AESGCM+aRSA":                   "ECDHE-RSA-AES128-GCM-SHA256 ECDHE-RSA-AES256-GCM-SHA384",
		"DEFAULT:!MEDIUM:!AES:!aRSA@STRENGTH": "ECDHE-ECDSA-CHACHA20-POLY1305",
		"!ECDSA,HIGH -AES128 -CHACHA20 -SHA1": "ECDHE-RSA-AES256-GCM-SHA384",
		"kRSA:AES256-SHA:DHE-RSA-AES256-SHA":  "AES256-SHA",
		"CHACHA20:-CHACHA20:CHACHA20+aRSA":    "ECDHE-RSA-CHACHA20-POLY1305",
	} {
		ids, err := chooseCiphers(list)
		var names []string
		for _, c := range ciphers() {
			if slices.Contains(ids, c.id) {
				names = append(names, c.name)
			}
		}
		if got := strings.Join(names, " "); err != nil || got != want {
			t.Errorf("%q gives %q, %v", list, got, err)
		}
	}
	if _, err := chooseCiphers("RC4:+HIGH"); err == nil {
		t.Error("a list without a cipher passes")
	}
}
