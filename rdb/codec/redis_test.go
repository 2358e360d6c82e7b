package codec

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/protocol"
)

// These tests let Redis judge: a file that is read and written again must give
// it the same data as the original.

type realRedis struct {
	t       *testing.T
	file    string
	conn    net.Conn
	replies *bufio.Reader
}

func startRealRedis(t *testing.T) *realRedis {
	t.Helper()
	program, err := exec.LookPath("redis-server")
	if err != nil {
		t.Skip("redis-server is not installed")
	}
	dir := t.TempDir()
	t.Chdir(dir) // a socket's path must be short
	server := exec.CommandContext(t.Context(), program, "--port", "0", "--unixsocket", "socket", "--save", "", "--enable-debug-command", "yes")
	log, err := server.StdoutPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() })
	for lines := bufio.NewScanner(log); lines.Scan() && !strings.Contains(lines.Text(), "eady to accept"); {
		continue
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	conn, err := net.Dial("unix", "socket")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return &realRedis{t: t, file: filepath.Join(dir, "dump.rdb"), conn: conn, replies: bufio.NewReader(conn)}
}

func (r *realRedis) do(args ...string) workload.Reply {
	r.t.Helper()
	_, sendErr := r.conn.Write(protocol.AppendCommand(nil, args...))
	reply, err := workload.ReadReply(r.replies)
	if err := errors.Join(sendErr, err); err != nil || reply.IsError() {
		r.t.Fatalf("%.40q: %v, %v", args, reply, err)
	}
	return reply
}

// digest loads a file and sums up what Redis then holds.
func (r *realRedis) digest(file []byte) string {
	r.t.Helper()
	if err := os.WriteFile(r.file, file, 0o600); err != nil {
		r.t.Fatal(err)
	}
	r.do("FUNCTION", "FLUSH")
	r.do("DEBUG", "RELOAD", "NOSAVE")
	return r.do("DEBUG", "DIGEST").Text + r.do("FUNCTION", "LIST", "WITHCODE").String()
}

// save returns the file that Redis writes.
func (r *realRedis) save() []byte {
	r.t.Helper()
	r.do("SAVE")
	file, err := os.ReadFile(r.file)
	if err != nil {
		r.t.Fatal(err)
	}
	return file
}

func rewriteFile(file []byte) ([]byte, error) {
	var rewritten bytes.Buffer
	w := NewFileWriter(&rewritten)
	err := ReadFile(bufio.NewReader(bytes.NewReader(file)), FileHandler{
		Key:     func(key Key, dec *Decoder) error { rewriteKey(w, key, dec); return nil },
		Aux:     w.Aux,
		Library: func(source []byte) error { w.Library(source); return nil },
	})
	err = errors.Join(err, w.Close())
	return rewritten.Bytes(), err
}

func rewriteKey(w *FileWriter, key Key, dec *Decoder) {
	kind := key.Type.Kind()
	if w.SelectDB(key.DB, 0); kind == Stream {
		w.Stream(key.Name, key.Deadline, key.Type, dec)
		return
	}
	var elements Encoder
	var count uint64
	visitValue(dec, key.Type, func(e Element) {
		count++
		switch elements.String(e.Member); kind {
		case Hash:
			elements.String(e.Value)
		case SortedSet:
			elements.Double(e.Score)
		}
	})
	plain := map[Kind]Type{String: TypeString, List: TypeList, Set: TypeSet, SortedSet: TypeSortedSet, Hash: TypeHash}
	enc := w.Key(key.Name, key.Deadline, plain[kind])
	if kind != String {
		enc.Length(count)
	}
	enc.Raw(elements.Buf)
}

func TestFileFromRedis(t *testing.T) {
	r := startRealRedis(t)
	texts := []string{""}
	for bit := range 63 {
		for _, n := range []int64{1<<bit - 1, 1 << bit, -1 << bit, -1<<bit - 1} {
			texts = append(texts, strconv.FormatInt(n, 10))
		}
	}
	// These lie around the sizes at which a listpack's tag or trailer grows.
	for _, size := range []int{63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379, 2097145, 2097146} {
		texts = append(texts, strings.Repeat("x", size))
	}
	r.do("FUNCTION", "LOAD", "#!lua name=library\nredis.register_function('f', function() return 1 end)")
	for i, text := range texts {
		group, score := strconv.Itoa(i/8), strconv.FormatFloat(float64(i-9)/3, 'g', -1, 64)
		r.do("SET", "string"+strconv.Itoa(i), text, "EX", "1000")
		r.do("RPUSH", "list", text)
		r.do("XADD", "stream", "*", "field", text)
		for _, suffix := range []string{"", group} {
			r.do("SADD", "set"+suffix, text)
			r.do("HSET", "hash"+suffix, text, score)
			r.do("ZADD", "zset"+suffix, score, text)
		}
	}
	r.do("XGROUP", "CREATE", "stream", "group", "0")
	r.do("XREADGROUP", "GROUP", "group", "consumer", "COUNT", "2", "STREAMS", "stream", ">")
	r.do("SELECT", "5")
	r.do("DEBUG", "QUICKLIST-PACKED-THRESHOLD", "100")
	r.do("RPUSH", "plain nodes", "a", strings.Repeat("p", 20000), "b")
	r.do("CONFIG", "SET", "maxmemory-policy", "allkeys-lru")

	original := r.save()
	rewritten, err := rewriteFile(original)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := r.digest(rewritten), r.digest(original); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSampleFiles(t *testing.T) {
	dir := os.Getenv("LAZULI_RDB_SAMPLES")
	paths, _ := filepath.Glob(filepath.Join(dir, "*.rdb"))
	if dir == "" || len(paths) == 0 {
		t.Skip("no sample files: set LAZULI_RDB_SAMPLES to a folder of RDB files")
	}
	r := startRealRedis(t)
	newestLoadable := string(r.save()[:fileHeaderBytes])
	for _, path := range paths {
		original, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		rewritten, err := rewriteFile(original)
		if err != nil {
			t.Errorf("%s: got error %v", path, err)
			continue
		}
		if got := r.digest(rewritten); string(original[:fileHeaderBytes]) <= newestLoadable && got != r.digest(original) {
			t.Errorf("%s: Redis loads other data from the rewritten file", path)
		}
	}
}
