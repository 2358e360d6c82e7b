package logging

import (
	"log/slog"
	"net"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/lazuli-db/lazuli/server/internal/config"
)

func TestSyslog(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	daemon, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer daemon.Close()
	handler, err := openSyslog(config.Host{SyslogIdent: "cache", SyslogFacility: "local2"}, path, slog.LevelInfo)
	if err != nil {
		t.Fatal(err)
	}
	log := slog.New(handler).With("part", "disk")
	log.Debug("unseen")
	log.Warn("full")
	message := make([]byte, 256)
	n, _, err := daemon.ReadFrom(message)
	if err != nil || !regexp.MustCompile(`^<148>.* cache\[\d+\]: level=WARN msg=full part=disk\n$`).Match(message[:n]) {
		t.Errorf("got %q, %v", message[:n], err)
	}
}
