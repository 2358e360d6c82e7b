package cluster

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestID(t *testing.T) {
	path := filepath.Join(t.TempDir(), "id")
	created, err := loadID(path)
	if again, _ := loadID(path); err != nil || again != created {
		t.Fatalf("created %s, %v, and then read %s", created, err, again)
	}
	for text, want := range map[string]string{"": "damaged", "lazuli cluster node 1 abcd\n": "damaged", "lazuli cluster node 2\n": "upgrade"} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := loadID(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestBoundHost(t *testing.T) {
	for bind, want := range map[string]string{
		"127.0.0.1 -::1": "127.0.0.1", "localhost": "127.0.0.1", "127.0.0.1 192.0.2.1": "192.0.2.1",
		"db.example": "db.example", "* -::*": "", "127.0.0.1 0.0.0.0": "",
	} {
		if got := boundHost(strings.Fields(bind)); got != want {
			t.Errorf("bind %s announces %q, want %q", bind, got, want)
		}
	}
}

func TestDeadline(t *testing.T) {
	var d deadline
	now := time.Now()
	if d.limit(now.Add(time.Hour)); d.ahead(now) {
		t.Error("a limit brought a lease into force")
	}
	d.set(safeUntil(now, 10*time.Second))
	if !d.ahead(now.Add(8*time.Second)) || d.ahead(now.Add(9*time.Second)) {
		t.Error("a lease of ten seconds is not relied on for nine")
	}
	if d.limit(now.Add(time.Second)); d.ahead(now.Add(time.Second)) {
		t.Error("a shorter lease left the deadline alone")
	}
}
