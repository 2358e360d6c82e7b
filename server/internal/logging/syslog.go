package logging

import (
	"bytes"
	"context"
	"log/slog"
	"log/syslog"
	"sync"

	"github.com/lazuli-db/lazuli/server/internal/config"
)

// openSyslog connects to the system's log, or for a test to the socket at path.
func openSyslog(host config.Host, path string, level slog.Leveler) (slog.Handler, error) {
	facility := syslog.LOG_USER
	if name := host.SyslogFacility; name != "user" {
		facility = syslog.LOG_LOCAL0 + syslog.Priority(name[len(name)-1]-'0')*(syslog.LOG_LOCAL1-syslog.LOG_LOCAL0)
	}
	network := ""
	if path != "" {
		network = "unixgram"
	}
	writer, err := syslog.Dial(network, path, facility, host.SyslogIdent)
	if err != nil {
		return nil, err
	}
	sink := &syslogSink{writer: writer}
	withoutTime := func(groups []string, attr slog.Attr) slog.Attr {
		if len(groups) == 0 && attr.Key == slog.TimeKey {
			return slog.Attr{} // syslog adds its own
		}
		return attr
	}
	return syslogHandler{slog.NewTextHandler(&sink.line, &slog.HandlerOptions{Level: level, ReplaceAttr: withoutTime}), sink}, nil
}

type syslogSink struct {
	mu     sync.Mutex
	line   bytes.Buffer
	writer *syslog.Writer
}

// syslogHandler has a text handler make the line, and sends that at the record's priority.
type syslogHandler struct {
	slog.Handler
	sink *syslogSink
}

func (h syslogHandler) Handle(ctx context.Context, record slog.Record) error {
	s := h.sink
	s.mu.Lock()
	defer s.mu.Unlock()
	s.line.Reset()
	if err := h.Handler.Handle(ctx, record); err != nil {
		return err
	}
	switch line := s.line.String(); {
	case record.Level >= slog.LevelError:
		return s.writer.Err(line)
	case record.Level >= slog.LevelWarn:
		return s.writer.Warning(line)
	case record.Level >= slog.LevelInfo:
		return s.writer.Notice(line)
	default:
		return s.writer.Debug(line)
	}
}

func (h syslogHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return syslogHandler{h.Handler.WithAttrs(attrs), h.sink}
}

func (h syslogHandler) WithGroup(name string) slog.Handler {
	return syslogHandler{h.Handler.WithGroup(name), h.sink}
}
