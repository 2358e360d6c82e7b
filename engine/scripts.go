package engine

import (
	"log/slog"

	"github.com/lazuli-db/lazuli/internal/engine/family/scripting"
)

// SetScriptLog says where redis.log and the warnings about slow scripts go.
// It must be called before any command runs. Log must not use the engine.
//
// Deprecated: Lazuli no longer uses it. It goes on working.
func SetScriptLog(e *Engine, log func(level slog.Level, message string)) { scriptsOf(e).SetLog(log) }

// AbortScript stops the running script, if any, and refuses all later ones. It
// is for a process that is certain to exit. Any goroutine may call it, with or
// without the lock, and it does not wait.
//
// It reports whether the engine remains usable. It does not if the script has
// written, for the data then holds half of a script. So that neither the
// journal nor a snapshot ever gets that, the engine stays busy for good: Lock
// and all that waits for it never return, and neither does the Execute that
// runs the script. The caller must sync the journal and exit.
//
// Deprecated: Lazuli no longer uses it. It goes on working.
func AbortScript(e *Engine) (usable bool) { return scriptsOf(e).Abort() }

func scriptsOf(e *Engine) scripting.Control { return e.Hooks.Libraries.(scripting.Control) }
