package scripting

import (
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

const (
	// stepsPerCommand is what a command counts for, in Lua instructions.
	stepsPerCommand = 100
	// The buffers of a run are dropped when they have grown beyond these.
	keptBytes = 64 << 10
	keptArgs  = 1 << 10
)

// redisCall is redis.call, or redis.pcall if errors are not to be raised.
func (r *run) redisCall(c vm.Call, raise bool) int {
	c.Spend(stepsPerCommand)
	value, failed := r.execute(c)
	size := len(r.reply.Buf) + len(r.argBytes)
	r.reply.Buf = r.reply.Buf[:0]
	if size > keptBytes || len(r.args) > keptArgs {
		r.reply.Buf, r.argBytes, r.args = nil, nil, nil
	}
	c.Spend(size / 8)
	if failed && raise {
		c.Raise(value)
	}
	return c.Return(value)
}

func (r *run) execute(c vm.Call) (value vm.Value, failed bool) {
	if problem := r.readArgs(c); problem != "" {
		return errorValue(problem), true
	}
	r.enter(c)
	r.reply.Buf = r.reply.Buf[:0]
	if cmd, refusal := r.admit(); refusal == "" {
		r.invoke(cmd)
	} else {
		r.reply.Error(refusal)
		if cmd != nil {
			cmd.Stats.Rejected++
		}
	}
	reply := r.reply.Buf
	switch {
	case r.crash != "":
		c.Halt(vm.String("the command did not finish"))
		return vm.Nil(), false
	case len(reply) == 0:
		return vm.Bool(false), false
	case reply[0] != '-' && c.ResultUnused():
		return vm.Nil(), false
	}
	parser := replyParser{vm: c.VM, rest: reply}
	return parser.value(), reply[0] == '-'
}

// invoke keeps a panic in a handler from passing for a Lua error, which the
// script could catch. The run panics again when it has ended.
func (r *run) invoke(cmd *core.Command) {
	defer func() {
		if cause := recover(); cause != nil {
			r.crash = fmt.Sprintf("%v\n%s", cause, debug.Stack())
		}
	}()
	r.call.Invoke(cmd, r.args, &r.reply, core.InScript)
}

// readArgs copies the arguments into r.args, or returns what is wrong with them.
func (r *run) readArgs(c vm.Call) string {
	if c.Count() == 0 {
		return "ERR Please specify at least one argument for this redis lib call"
	}
	args, data := r.args[:0], r.argBytes[:0]
	for _, arg := range c.Values() {
		start := len(data)
		switch {
		case arg.IsString():
			// One long string can be passed thousands of times.
			if size := len(arg.Text()); size > keptBytes {
				c.Grow((len(data)+size)/2, size)
			}
			data = append(data, arg.Text()...)
		case arg.IsNumber() && arg.Float() == 0:
			data = append(data, '0') // without a sign
		case arg.IsNumber():
			data = protocol.AppendDouble(data, arg.Float())
		default:
			return "ERR Lua redis lib command arguments must be strings or integers"
		}
		args = append(args, data[start:len(data):len(data)])
	}
	r.args, r.argBytes = args, data
	return ""
}

// admit finds the command in r.args, and returns the error if it may not run.
func (r *run) admit() (*core.Command, string) {
	e, cl := r.engine, r.call.Client
	cmd, refusal := e.Resolve(r.args)
	switch {
	case cmd == nil:
		return nil, "ERR Unknown Redis command called from script"
	case refusal != "":
		return cmd, "ERR Wrong number of args calling Redis command from script"
	case cmd.Has(spec.NoScript):
		return cmd, "ERR This Redis command is not allowed from script"
	case e.Stale() && !cmd.Has(spec.OKStale) && cl.Origin == core.FromNetwork:
		return cmd, "ERR Can not execute the command on a stale replica"
	}
	subject, args, refusal := e.Authorize(cl, cmd, r.args, core.InScript)
	if reason, denied := strings.CutPrefix(refusal, "NOPERM "); denied {
		refusal = "ERR ACL failure in script: " + reason
	}
	if refusal == "" {
		refusal = r.refuseWrite(subject)
	}
	if refusal == "" && core.RouterOf(e) != nil && cl.Origin == core.FromNetwork {
		refusal = r.refuseKeys(subject, args)
	}
	if refusal == "" && subject.Has(spec.Write) && !r.written {
		refusal = r.beginWriting()
	}
	return cmd, refusal
}

func (r *run) refuseWrite(cmd *core.Command) string {
	switch {
	case r.readOnly && cmd.Has(spec.Write|spec.MayReplicate):
		return "ERR Write commands are not allowed from read-only scripts."
	case r.written || r.call.Client.Origin != core.FromNetwork:
		return "" // a script that has begun to write must be able to finish
	case cmd.Has(spec.Write) && r.engine.WriteRefusal() != "":
		return r.engine.WriteRefusal()
	case cmd.Has(spec.DenyOOM) && r.outOfMemory:
		return core.ErrOOM
	}
	return ""
}

// beginWriting settles the race with Abort: either that learns of the write, or the write is refused.
func (r *run) beginWriting() string {
	if r.written = r.state.CompareAndSwap(0, stateWritten); !r.written {
		r.haltIfAsked()
		return errAborted
	}
	return ""
}

// refuseKeys checks that a command's keys are on this node of a cluster and,
// unless the script may cross slots, in the same slot as those before.
func (r *run) refuseKeys(cmd *core.Command, args [][]byte) string {
	route, cl := core.RouterOf(r.engine), r.call.Client
	switch refusal := route(cl, cmd, args, core.InScript); {
	case refusal == "":
	case !strings.HasPrefix(refusal, "CLUSTERDOWN"):
		return "ERR Script attempted to access a non local key in a cluster node"
	case strings.Contains(refusal, "only accepts read commands"):
		return "ERR Script attempted to execute a write command while the cluster is down and readonly"
	default:
		return "ERR Script attempted to execute a command while the cluster is down"
	}
	if r.script.flags.has(undeclared | allowCrossSlot) {
		return ""
	}
	refs := cmd.AppendKeys(nil, args)
	if len(refs) == 0 {
		return ""
	}
	key := args[refs[0].Index]
	if r.slotKey == nil {
		r.slotKey = append([]byte{}, key...)
	}
	// Slots are the router's business, so it is asked about a command that names both keys.
	both := [][]byte{[]byte("exists"), r.slotKey, key}
	if strings.HasPrefix(route(cl, r.engine.Command("exists"), both, core.InScript), "CROSSSLOT") {
		return "ERR Script attempted to access keys that do not hash to the same slot"
	}
	return ""
}

// checkACL is redis.acl_check_cmd.
func (r *run) checkACL(c vm.Call) int {
	if problem := r.readArgs(c); problem != "" {
		raise(c, problem)
	}
	r.enter(c)
	cmd, refusal := r.engine.Resolve(r.args)
	if cmd == nil {
		raise(c, "ERR Invalid command passed to redis.acl_check_cmd()")
	}
	if refusal != "" {
		raise(c, "ERR Wrong number of args for redis.acl_check_cmd()")
	}
	user := r.call.Client.User
	return c.Return(vm.Bool(user == nil || (user.Permits(cmd, r.args) && user.Permits(r.engine.Subject(cmd, r.args)))))
}
