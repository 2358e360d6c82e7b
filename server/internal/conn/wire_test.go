package conn

import (
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

// lastWords is a wire that, as TLS does, can return its last bytes together with its end.
type lastWords struct {
	net.Conn
	input  *strings.Reader
	output strings.Builder
}

func (s *lastWords) Read(buffer []byte) (int, error) {
	n, _ := s.input.Read(buffer)
	if s.input.Len() == 0 {
		return n, io.EOF
	}
	return n, nil
}

func (s *lastWords) Write(data []byte) (int, error) { return s.output.Write(data) }

func TestRequestsThatArriveWithTheEndOfTheStreamAreRun(t *testing.T) {
	cfg, journal := config.Default(), aof.New(aof.Options{})
	e, _ := family.NewEngine(core.Options{Settings: cfg.Engine, Clock: func() int64 { return time.Now().UnixNano() }, Journal: journal, Yield: func() {}})
	defer e.Close()
	host := &Host{Engine: e, Journal: journal, Gate: commit.NewGate(), Config: func() *config.Config { return &cfg }, Log: slog.New(slog.DiscardHandler), Yield: func() {}}
	raw, peer := net.Pipe()
	defer peer.Close()
	wire := &lastWords{Conn: raw, input: strings.NewReader("SET a 1\r\nGET a\r\n")}
	if New(host, raw, wire).Serve(); wire.output.String() != "+OK\r\n$1\r\n1\r\n" {
		t.Errorf("got %q", wire.output.String())
	}
}
