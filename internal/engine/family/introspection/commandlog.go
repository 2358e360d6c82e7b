package introspection

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/expense"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// commandLogs is the three logs of COMMANDLOG. The first is also SLOWLOG's.
type commandLogs struct {
	slow, requests, replies commandLog
	watcher                 *expense.Watcher[*core.Call]
}

func newCommandLogs(e *core.Engine) *commandLogs {
	logs := &commandLogs{}
	logs.watcher = core.Expenses(e).Add(logs.observeSizes)
	return logs
}

func (l *commandLogs) configure(s *core.Settings) {
	l.slow.trim(s.SlowlogMaxLen)
	l.requests.trim(s.LargeRequests.MaxLen)
	l.replies.trim(s.LargeReplies.MaxLen)
	l.watcher.From(min(leastLogged(s.LargeRequests), leastLogged(s.LargeReplies)))
}

func leastLogged(log settings.SizeLog) int {
	if log.OverBytes < 0 || log.OverBytes == expense.Never || log.MaxLen == 0 {
		return expense.Never
	}
	return log.OverBytes + 1
}

// observeSizes leaves out a script's commands, whose bytes cross no network.
func (l *commandLogs) observeSizes(c *core.Call, cost expense.Cost) {
	if c.From == core.InScript {
		return
	}
	s := c.Engine.Settings // the command may have replaced those in c
	if cost.RequestBytes >= leastLogged(s.LargeRequests) {
		l.requests.add(c, int64(cost.RequestBytes), s.LargeRequests.MaxLen)
	}
	if cost.ReplyBytes >= leastLogged(s.LargeReplies) {
		l.replies.add(c, int64(cost.ReplyBytes), s.LargeReplies.MaxLen)
	}
}

func (l *commandLogs) command() *core.Command {
	const types = "SLOW|LARGE-REQUEST|LARGE-REPLY"
	get := func(log *commandLog, c *core.Call) { log.replyNewest(c, c.Args[2]) }
	return &core.Command{Name: "commandlog", Arity: -2, Summary: "Shows the latest commands that were slow or large.", Subcommands: []*core.Command{
		{Name: "get", Arity: 4, Flags: admin, Run: l.onNamed(get),
			Syntax: "count " + types, Summary: "Returns so many of a log's newest entries, or with -1 all."},
		{Name: "len", Arity: 3, Flags: admin, Run: l.onNamed((*commandLog).length),
			Syntax: types, Summary: "Counts a log's entries."},
		{Name: "reset", Arity: 3, Flags: admin, Run: l.onNamed((*commandLog).reset),
			Syntax: types, Summary: "Removes a log's entries."},
	}}
}

// onNamed returns a handler that works on the log which the last argument names.
func (l *commandLogs) onNamed(run func(*commandLog, *core.Call)) func(*core.Call) {
	return func(c *core.Call) {
		switch name := c.Args[len(c.Args)-1]; {
		case core.Is(name, "slow"):
			run(&l.slow, c)
		case core.Is(name, "large-request"):
			run(&l.requests, c)
		case core.Is(name, "large-reply"):
			run(&l.replies, c)
		default:
			c.Error("ERR type should be one of the following: slow, large-request, large-reply")
		}
	}
}
