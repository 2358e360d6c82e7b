// Package logging makes the server's logger from its settings. A Log is safe
// for concurrent use.
package logging

import (
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/lazuli-db/lazuli/server/internal/config"
)

// Log is a logger whose level can change.
type Log struct {
	*slog.Logger
	level slog.LevelVar
}

// Open returns a log that goes to logfile, or else to fallback or standard output.
func Open(cfg *config.Config, fallback io.Writer) (*Log, error) {
	target := fallback
	if cfg.LogFile != "" {
		target = file(cfg.LogFile)
		if _, err := target.Write(nil); err != nil {
			return nil, fmt.Errorf("logfile: %w", err)
		}
	} else if target == nil {
		target = os.Stdout
	}
	log := &Log{}
	log.SetLevel(cfg.LogLevel)
	options := &slog.HandlerOptions{Level: &log.level}
	if log.Logger = slog.New(slog.NewTextHandler(target, options)); cfg.LogFormat == "json" {
		log.Logger = slog.New(slog.NewJSONHandler(target, options))
	}
	if cfg.Host.Syslog {
		if handler, err := openSyslog(cfg.Host, "", &log.level); err != nil {
			log.Warn("cannot obey syslog-enabled", "error", err) // as in Redis, that is no reason not to serve
		} else {
			log.Logger = slog.New(slog.NewMultiHandler(log.Handler(), handler))
		}
	}
	return log, nil
}

// SetLevel takes a value of loglevel.
func (l *Log) SetLevel(name string) {
	l.level.Set(map[string]slog.Level{
		"debug": slog.LevelDebug, "verbose": slog.LevelDebug + 2, "notice": slog.LevelInfo,
		"warning": slog.LevelWarn, "nothing": slog.LevelError + 4,
	}[name])
}

// file is opened for each line, so that it can be rotated without a signal.
type file string

func (path file) Write(line []byte) (int, error) {
	f, err := os.OpenFile(string(path), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	return f.Write(line)
}
