package config

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
)

// inTempDir moves to a new directory with these files, and returns its path.
func inTempDir(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	t.Chdir(dir)
	for name, content := range files {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(content), 0o640); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func mustLoad(t *testing.T, args ...string) *Config {
	t.Helper()
	cfg, _, err := Load(args)
	if err != nil {
		t.Fatal(err)
	}
	return &cfg
}

func (c *Config) texts() map[string]string {
	texts := map[string]string{}
	for _, s := range c.table() {
		texts[s.name()] = s.value.get()
	}
	return texts
}

func TestDirectives(t *testing.T) {
	for _, tc := range []struct{ file, name, want string }{
		{"maxmemory 1g", "maxmemory", "1000000000"},
		{"maxmemory 1GB", "maxmemory", "1073741824"},
		{"\t  TimeOut\t5  \ntimeout 6", "timeout", "6"},
		{"masterauth a#b", "masterauth", "a#b"},
		{`requirepass "a \"b\"\x41"`, "requirepass", `a "b"A`},
		{"requirepass 'caf\xe9'", "requirepass", "caf\xe9"},
		{"save 900 1\nsave 300 10", "save", "900 1 300 10"},
		{"save 900 1\nsave \"\"", "save", ""},
		{"save 900 1\nsave", "save", ""},
		{"save \"\"\nsave \"60 5\"", "save", "60 5"},
		{"slave-read-only NO", "replica-read-only", "no"},
		{"hash-max-ziplist-entries 7", "hash-max-listpack-entries", "7"},
		{"slaveof example.com 6380", "replicaof", "example.com 6380"},
		{"replicaof a 1\nreplicaof NO ONE", "replicaof", ""},
		{"lazy-queue-enabled 0", "lazy-queue-enabled", "no"},
		{"aof-retention 1h30m", "aof-retention", "5400"},
		{"aof-retention 7d", "aof-retention", "604800"},
		{"unixsocketperm 0770", "unixsocketperm", "770"},
		{"notify-keyspace-events EKg$lshzxetd", "notify-keyspace-events", "AKE"},
		{"cluster-etcd-endpoints a:1,b:2 c:3", "etcd-endpoints", "a:1 b:2 c:3"},
		{"cluster-enabled yes", "databases", "1"},
		{"shutdown-on-sigint force NOSAVE", "shutdown-on-sigint", "nosave force"},
		{"maxmemory-clients 5%", "maxmemory-clients", "5%"},
		{"client-output-buffer-limit replica 1mb 1kb 5", "client-output-buffer-limit", "normal 0 0 0 slave 1048576 1024 5 pubsub 33554432 8388608 60"},
	} {
		inTempDir(t, map[string]string{"a.conf": tc.file})
		if got := mustLoad(t, "a.conf").texts()[tc.name]; got != tc.want {
			t.Errorf("%q: %s is %q, want %q", tc.file, tc.name, got, tc.want)
		}
	}
}

func TestMistakesAreExplained(t *testing.T) {
	for file, want := range map[string]string{
		"# one\nmaxmemroy 1gb":               `a.conf:2: unknown directive "maxmemroy"; did you mean "maxmemory"?`,
		"requirpass hunter2":                 `did you mean "requirepass"?`,
		"requirepass=hunter2":                `put a plain space between "requirepass" and its value`,
		"requirepass hunter2 more":           "requirepass: wrong number of arguments",
		"requirepass \"hunter2":              "a.conf:1: unbalanced quotes",
		"zzzzzzzz 1":                         `unknown directive "zzzzzzzz"`,
		"timeout 5 # note":                   "(a comment needs a line of its own)",
		"bind 127.0.0.1 # note":              "(a comment needs a line of its own)",
		"port 65536":                         "port: argument must be between 0 and 65535 inclusive",
		"proto-max-bulk-len 4gb":             "between 1048576 and 4294967295 inclusive",
		"maxmemory 9999999999gb":             "argument must be a memory value",
		"aof-retention 1.5s":                 "a duration such as 24h",
		"hz fast":                            "hz: argument couldn't be parsed into an integer",
		"dbfilename ../dump.rdb":             "can't be a path, just a filename",
		"loadmodule /lib/json.so":            "remove this directive",
		"rename-command config":              "rename-command: wrong number of arguments",
		"include a.conf":                     "a.conf includes itself",
		"include none.conf":                  "none.conf: no such file or directory",
		"port 1\x00\x00":                     "save it as UTF-8",
		"cluster-enabled yes\nreplicaof a 1": "not allowed in cluster mode",
	} {
		inTempDir(t, map[string]string{"a.conf": file})
		_, _, err := Load([]string{"a.conf"})
		if err == nil || !strings.HasSuffix(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want ...%s", file, err, want)
		}
	}
}

func TestCommandLine(t *testing.T) {
	inTempDir(t, map[string]string{"a.conf": "port 1\nsave 900 1"})
	for _, tc := range []struct {
		args       []string
		name, want string
	}{
		{[]string{"a.conf", "--port", "2"}, "port", "2"},
		{[]string{"--PORT=2"}, "port", "2"},
		{[]string{"--maxmemory '1kb'"}, "maxmemory", "1024"},
		{[]string{"a.conf", "--save", "60", "5"}, "save", "900 1 60 5"},
		{[]string{"--save", "--port", "2"}, "save", ""},
		{[]string{"--replicaof", "host 7"}, "replicaof", "host 7"},
		{[]string{"--bind", "127.0.0.1", "-::1", "--port", "2"}, "bind", "127.0.0.1 -::1"},
		{[]string{"--requirepass", "--a b", "--port", "2"}, "requirepass", "--a b"},
	} {
		if got := mustLoad(t, tc.args...).texts()[tc.name]; got != tc.want {
			t.Errorf("%q: %s is %q, want %q", tc.args, tc.name, got, tc.want)
		}
	}
	for _, args := range [][]string{{"--port"}, {"--port", "1", "2"}, {"-p", "1"}, {"a.conf", "b.conf"}, {"none.conf"}, {"--"}} {
		if _, _, err := Load(args); err == nil {
			t.Errorf("%q was accepted", args)
		}
	}
	if mustLoad(t).MetricsPortGiven || !mustLoad(t, "--metrics-port", "9121").MetricsPortGiven {
		t.Error("MetricsPortGiven does not follow the directive")
	}
}

func TestPathsAndIncludes(t *testing.T) {
	dir := inTempDir(t, map[string]string{
		"etc/a.conf":             "logfile log\ninclude first.conf\ndir data\ninclude conf.d/*.conf\ninclude none/*\nuser amy on",
		"first.conf":             "timeout 7\nuser amy off\nrename-command FLUSHALL \"\"",
		"data/conf.d/1.conf":     "port 1",
		"data/conf.d/2.conf":     "port 2",
		"data/conf.d/.swap.conf": "nonsense",
	})
	want := Default()
	want.File, want.Dir, want.startDir = dir+"/etc/a.conf", dir+"/data", dir
	want.LogFile, want.ACLFile = dir+"/data/log", dir+"/users.acl"
	want.Port, want.Engine.IdleTimeoutSeconds = 2, 7
	want.Users, want.Renames = [][]string{{"amy", "on"}}, []Rename{{"FLUSHALL", ""}}
	if diff := cmp.Diff(&want, mustLoad(t, "etc/a.conf", "--aclfile", "../users.acl"), cmp.AllowUnexported(Config{})); diff != "" {
		t.Error(diff)
	}
}

func TestInertDirectivesShareOneWarning(t *testing.T) {
	inTempDir(t, map[string]string{"a.conf": "hz 20\nport 1\nslave-lazy-flush no\nhz 30"})
	_, warnings, err := Load([]string{"a.conf"})
	if want := []string{"these Redis directives have no effect in Lazuli: hz, replica-lazy-flush"}; err != nil || !slices.Equal(warnings, want) {
		t.Errorf("got %q, %v", warnings, err)
	}
}

// These are what Valkey's stock file sets and Redis 7.2's does not. The integration tests load the file itself where Valkey is at hand.
func TestValkeysOwnDirectivesLoad(t *testing.T) {
	cfg := mustLoad(t, strings.Fields(`--commandlog-execution-slower-than 7 --commandlog-slow-execution-max-len 7
		--commandlog-request-larger-than 7 --commandlog-large-request-max-len 7 --commandlog-reply-larger-than 7 --commandlog-large-reply-max-len 7
		--dual-channel-replication-enabled no --hide-user-data-from-log yes --rdb-version-check strict --shutdown-on-sigint SAFE now`)...)
	if cfg.Engine.LargeReplies.MaxLen != 7 || cfg.Host.OnSigint != "now safe" {
		t.Errorf("got %+v and %q", cfg.Engine.LargeReplies, cfg.Host.OnSigint)
	}
}

func TestEncodingsChangeNothing(t *testing.T) {
	const plain = "port 7\n# the café's\nrequirepass é\n"
	wide := func(order binary.AppendByteOrder, text string) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			data = order.AppendUint16(data, unit)
		}
		return string(data)
	}
	crlf := strings.ReplaceAll(plain, "\n", "\r\n")
	for name, content := range map[string]string{
		"mark":             "\ufeff" + plain,
		"joined files":     "\ufefftimeout 0\n\ufeff" + plain,
		"CRLF":             crlf,
		"CR":               strings.ReplaceAll(plain, "\n", "\r"),
		"Latin-1 comment":  strings.Replace(plain, "é", "\xe9", 1),
		"UTF-16LE":         wide(binary.LittleEndian, "\ufeff"+crlf),
		"UTF-16BE":         wide(binary.BigEndian, "\ufeff"+plain),
		"unmarked UTF-16":  wide(binary.LittleEndian, plain),
		"no final newline": strings.TrimSpace(plain),
	} {
		inTempDir(t, map[string]string{"a.conf": content})
		if cfg := mustLoad(t, "a.conf"); cfg.Port != 7 || cfg.RequirePass != "é" {
			t.Errorf("%s: port %d, password %q", name, cfg.Port, cfg.RequirePass)
		}
	}
}

func TestLegacyBytesInAValueGetAWarning(t *testing.T) {
	inTempDir(t, map[string]string{"a.conf": "# caf\xe9\nrequirepass caf\xe9"})
	_, warnings, err := Load([]string{"a.conf"})
	if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], "a.conf:2: the value of requirepass is not UTF-8") {
		t.Errorf("got %q, %v", warnings, err)
	}
}

func TestSampleConfiguration(t *testing.T) {
	const sample = "../../../deploy/lazuli.conf"
	if cfg, warnings, err := Load([]string{sample}); err != nil || len(warnings) > 0 || cfg.Dir != "/var/lib/lazuli" {
		t.Fatalf("dir %q, warnings %q, error %v", cfg.Dir, warnings, err)
	}
	text, err := ReadText(sample)
	if err != nil {
		t.Fatal(err)
	}
	l := newLoader(new(Default()))
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) > 2 && words[0] == "#" && strings.ToLower(words[1]) == words[1] {
			if err := l.apply(words[1], words[2:]); err != nil {
				t.Errorf("%q cannot be uncommented: %v", line, err)
			}
		}
	}
}

func FuzzDirectives(f *testing.F) {
	f.Add([]byte("save 1 2\nclient-output-buffer-limit normal 1k 2 3\nrequirepass \"a\\x00 b\"\nhz 5\nbind a\"b c\""))
	f.Add([]byte("\xff\xfep\x00o\x00r\x00t\x00 \x001\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := decodeText(data)
		if err != nil {
			return
		}
		// Whatever loads must be written so that it loads the same.
		origin := Default()
		origin.Dir = "/"
		first := origin.reload(strings.Split(text, "\n"), false).cfg
		var lines []string
		for _, s := range first.table() {
			lines = append(lines, s.lines()...)
		}
		if diff := cmp.Diff(first.texts(), origin.reload(lines, false).cfg.texts()); diff != "" {
			t.Error(diff)
		}
	})
}
