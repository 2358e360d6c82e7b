package introspection_test

import (
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func TestModule(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		MODULE LIST        => [[name ReJSON ver :80600 path  args []] [name bf ver :80600 path  args []]]
		MODULE LOAD a.so   => -ERR Error loading the extension...
		MODULE UNLOAD a    => -ERR Error unloading module...
		MODULE HELP        => [MODULE <subcommand>...`)
}

func TestAnErrorsTextStaysOutOfInfo(t *testing.T) {
	c := enginetest.New(t, func(s *core.Settings) { s.EnableDebugCommand = settings.ForEveryone }).Connect()
	for text, want := range map[string]string{"OOM x": "-OOM x", "A,count=9 x": "-A,count=9 x", "B\r\nc:1 x": "-B  c:1 x"} {
		if got := c.Do("DEBUG", "ERROR", text).String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := c.Do("INFO", "errorstats").Text; strings.Count(got, "=") != 3 || strings.Count(got, "\n") != 4 {
		t.Errorf("got %q", got)
	}
}
