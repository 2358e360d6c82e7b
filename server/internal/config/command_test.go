package config

import (
	"bufio"
	"bytes"
	"errors"
	"os"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
)

// session is an engine with CONFIG and one client. It is that client's Conn.
type session struct {
	t      *testing.T
	engine *core.Engine
	live   *Live
	client *core.Client
	output bytes.Buffer
}

func (s *session) Send(output peer.Output, _ bool) []byte {
	s.output.Write(output.Bytes)
	return nil
}
func (*session) Buffers() peer.Buffers { return peer.Buffers{} }
func (*session) Wake()                 {}
func (*session) Gone() bool            { return false }
func (*session) Close()                {}

func newSession(t *testing.T, args ...string) *session {
	cfg := mustLoad(t, args...)
	s := &session{t: t, engine: newEngine(core.Options{Settings: cfg.Engine, Clock: func() int64 { return 1 }, Yield: runtime.Gosched})}
	t.Cleanup(s.engine.Close)
	s.live = NewLive(s.engine, *cfg)
	Register(s.engine, s.live)
	s.client = s.engine.Connect(s, peer.Identity{}, core.FromNetwork)
	return s
}

func (s *session) do(words ...string) workload.Reply {
	s.t.Helper()
	var request protocol.Request
	for _, word := range words {
		request.Args = append(request.Args, []byte(word))
	}
	if outcome := s.engine.Execute(s.client, []protocol.Request{request}); outcome.Task != nil {
		outcome.Task()
		s.engine.Execute(s.client, nil)
	}
	reply, err := workload.ReadReply(bufio.NewReader(&s.output))
	if err != nil {
		s.t.Fatal(err)
	}
	return reply
}

// script runs lines of "command => reply". In a reply, FAILED(x) is the start of CONFIG SET's usual error.
func (s *session) script(script string) {
	s.t.Helper()
	failed := regexp.MustCompile(`FAILED\((.*?)\)`)
	for line := range strings.Lines(strings.TrimSpace(script)) {
		command, want, _ := strings.Cut(line, "=>")
		want = failed.ReplaceAllString(strings.TrimSpace(want), "-ERR CONFIG SET failed (possibly related to argument '$1') -")
		words, _ := splitDirective(command)
		if got := s.do(words...).String(); got != want {
			s.t.Errorf("%s\n got: %s\nwant: %s", strings.TrimSpace(command), got, want)
		}
	}
}

func TestGetAndSet(t *testing.T) {
	s := newSession(t)
	s.script(`
		CONFIG SET MaxMemory 1mb slave-priority 7 hz 50  => OK
		CONFIG GET maxmemory MAXMEM?RY hz none           => [maxmemory 1048576 hz 50]
		CONFIG GET *-priority                            => [replica-priority 7 slave-priority 7]
		CONFIG GET key-load-*                            => []
		CONFIG GET key-load-delay                        => [key-load-delay 0]
		CONFIG SET maxmemory 2mb hz 60 timeout x         => FAILED(timeout) argument couldn't be parsed into an integer
		CONFIG GET maxmemory hz                          => [maxmemory 1048576 hz 50]
		CONFIG SET timeout 1 hz                          => -ERR syntax error
		CONFIG SET none 1                                => -ERR Unknown option or number of arguments for CONFIG SET - 'none'
		CONFIG SET slave-priority 1 replica-priority 2   => FAILED(replica-priority) duplicate parameter
		CONFIG SET databases 16                          => FAILED(databases) can't set immutable config
		CONFIG SET metrics-port 1                        => FAILED(metrics-port) can't set immutable config
		CONFIG SET metrics-port 9121                     => OK
		CONFIG SET dbfilename x                          => FAILED(dbfilename) can't set protected config
		CONFIG SET appendfsync often                     => FAILED(appendfsync) argument(s) must be one of the following: everysec, always, no
		CONFIG REWRITE                                   => -ERR The server is running without a config file`)
	if got := s.engine.Settings.MaxMemoryBytes; got != 1<<20 {
		t.Errorf("the engine has maxmemory %d", got)
	}
	s.script("CONFIG RESETSTAT => OK")
	if got := s.engine.Stats.ErrorReplies; got != 0 {
		t.Errorf("%d errors are still counted", got)
	}
	s.engine.Loading = true
	s.script("CONFIG SET appendonly no => -LOADING Redis is loading the dataset in memory")

	newSession(t, "--enable-protected-configs", "yes").script(`
		CONFIG SET dbfilename x  => OK
		CONFIG SET dir /         => FAILED(dir) can't set immutable config`)
}

func TestEverySettingTakesItsOwnValue(t *testing.T) {
	s := newSession(t, "--enable-protected-configs", "yes")
	before := s.live.Get().texts()
	names := map[string]bool{}
	for _, setting := range s.live.Get().table() {
		for name := range strings.FieldsSeq(setting.names) {
			if names[name] {
				t.Errorf("%s is in the table twice", name)
			}
			names[name] = true
			if reply := s.do("CONFIG", "SET", name, setting.value.get()); reply.IsError() != (setting.is(fixed) && !setting.is(repeatable)) {
				t.Errorf("%s: %s", name, reply)
			}
		}
	}
	if diff := cmp.Diff(before, s.live.Get().texts()); diff != "" {
		t.Error(diff)
	}
}

func TestSecretsStayOutOfSlowlogAndErrors(t *testing.T) {
	s := newSession(t, "--slowlog-log-slower-than", "0")
	for _, setting := range s.live.Get().table() {
		if !setting.is(secret) {
			continue
		}
		shown := s.do("CONFIG", "SET", "timeout", "x", setting.name(), "hunter2").String() + s.do("SLOWLOG", "GET", "1").String()
		if strings.Contains(shown, "hunter2") || !strings.Contains(shown, "(redacted)") {
			t.Errorf("%s: %s", setting.name(), shown)
		}
	}
}

func TestWatchersAndPendingWork(t *testing.T) {
	dir := inTempDir(t, nil)
	s := newSession(t)
	reloads := 0
	s.live.Watch(func(old, next *Config) error {
		if old.TLS != next.TLS {
			reloads++
		}
		if next.Port == 1 {
			return errors.New("taken")
		}
		return nil
	})
	s.script(`
		CONFIG SET timeout 5 port 1     => FAILED(port) taken
		CONFIG GET timeout              => [timeout 0]
		CONFIG SET tls-cert-file a.crt  => OK
		CONFIG SET tls-cert-file a.crt  => OK
		CONFIG GET tls-cert-file        => [tls-cert-file ` + dir + `/a.crt]`)
	if reloads != 2 {
		t.Errorf("the certificate was read %d times, want 2", reloads)
	}
	s.live.Pending = func() func() error { return func() error { return errors.New("disk full") } }
	s.script("CONFIG SET appendonly no => FAILED(appendonly) disk full")
}

// expectRewrite checks the file, that it loads as the settings in force, and that a second rewrite changes nothing.
func (s *session) expectRewrite(want string) {
	s.t.Helper()
	for range 2 {
		s.script("CONFIG REWRITE => OK")
		got, err := ReadText(s.live.Get().File)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			s.t.Fatal(err, diff)
		}
	}
	if diff := cmp.Diff(s.live.Get().texts(), mustLoad(s.t, s.live.Get().File).texts()); diff != "" {
		s.t.Error(diff)
	}
}

func (s *session) follow(host string, port int) {
	s.engine.Lock()
	defer s.engine.Unlock()
	if err := s.live.Change(func(next *Config) error {
		next.Replication.PrimaryHost, next.Replication.PrimaryPort = host, port
		return nil
	}); err != nil {
		s.t.Fatal(err)
	}
}

func TestRewriteChangesOnlyWhatItMust(t *testing.T) {
	const kept = "# caf\xe9\n\nMaxMemory 1GB\nsave 900 1\nsave 60 5\nlogfile log\nrename-command keys \"\"\n"
	dir := inTempDir(t, map[string]string{"a.conf": kept + "timeout 1\n# end\ntimeout 2\nslaveof old 1\nuser amy on\ndir ./"})
	s := newSession(t, "a.conf", "--port", "7")
	s.live.CurrentUsers = func() [][]string { return [][]string{{"bob", "on", "#ab", "(~a* +get)"}} }
	s.script(`CONFIG SET timeout 3 requirepass "a 'b'\n" hz 20 => OK`)
	s.follow("new", 2)
	const added = rewriteHeading + "\nport 7\nrequirepass \"a 'b'\\n\"\nhz 20\nuser bob on #ab \"(~a* +get)\"\n"
	s.expectRewrite(kept + "timeout 3\n# end\nreplicaof new 2\ndir " + dir + "\n" + added)
	s.follow("", 0)
	s.expectRewrite(kept + "timeout 3\n# end\ndir " + dir + "\n" + added)
}

func TestRewriteOverridesIncludedFiles(t *testing.T) {
	dir := inTempDir(t, map[string]string{"a.conf": "include b.conf\n", "b.conf": "timeout 5\nsave 1 1\nreplicaof old 1\nport 7"})
	s := newSession(t, "a.conf")
	s.script(`CONFIG SET timeout 0 save "2 2" => OK`)
	s.follow("", 0)
	s.expectRewrite("include b.conf\n" + rewriteHeading + "\ntimeout 0\ndir " + dir + "\nsave \"\"\nsave 2 2\nreplicaof no one\n")
}

func TestWriteAtomically(t *testing.T) {
	inTempDir(t, map[string]string{"real": "old"})
	if err := errors.Join(os.Chmod("real", 0o640), os.Symlink("real", "link"), WriteAtomically("link", []byte("new")), WriteAtomically("fresh", nil)); err != nil {
		t.Fatal(err)
	}
	if text, err := ReadText("real"); text != "new" {
		t.Errorf("the link's target holds %q, %v", text, err)
	}
	for name, want := range map[string]os.FileMode{"real": 0o640, "fresh": 0o600} {
		if info, err := os.Stat(name); err != nil || info.Mode() != want {
			t.Errorf("%s: %v, %v, want mode %v", name, info, err, want)
		}
	}
	if WriteAtomically(".", nil) == nil || WriteAtomically("none/file", nil) == nil {
		t.Error("an impossible write succeeded")
	}
	if entries, _ := os.ReadDir("."); len(entries) != 3 {
		t.Errorf("files were left behind: %v", entries)
	}
}

func newEngine(options core.Options) *core.Engine {
	e, _ := family.NewEngine(options)
	return e
}
