package integration

import (
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/protocol"
)

func TestReplicaReadsAllThatADeadPrimarySent(t *testing.T) {
	t.Parallel()
	const writes = 100000
	primary := lazuliNode(t)
	replica := primary.replica()
	primary.Expect("SET n 0", "OK")
	replica.catchUp(primary)
	replica.process.Freeze()
	for range writes / 1000 {
		primary.Pipeline(slices.Repeat([][]string{{"INCR", "n"}}, 1000)...)
	}
	// Both kernels together hold the whole stream, unless their buffers have been made small.
	sent := primary.number("total_net_repl_output_bytes")
	harness.Eventually(t, "the primary has sent what it can", func() bool {
		before := sent
		primary.Do("DEBUG", "SLEEP", "0.1")
		sent = primary.number("total_net_repl_output_bytes")
		return sent == before
	})
	if sent < primary.number("master_repl_offset") {
		t.Skip("the sockets' buffers are too small")
	}
	primary.process.Kill()
	replica.process.Signal(syscall.SIGCONT)
	replica.AwaitInfo("master_link_status", "down")
	replica.Expect("GET n", fmt.Sprint(writes))
}

func TestReplicaHaltsWhenACommandFails(t *testing.T) {
	t.Parallel()
	primary := redisNode(t)
	replica := primary.replica()
	// The same error that a LAZY command could give, but Redis has none.
	replica.Expect("CONFIG SET replica-read-only no", "OK")
	replica.Expect("LPUSH k own", ":1")
	replica.Expect("CONFIG SET replica-read-only yes", "OK")
	primary.Expect("INCR k", ":1")
	replica.AwaitInfo("master_link_halted", "1")
	replica.awaitLog("INCR failed here: WRONGTYPE")
	primary.Expect("WAIT 1 1", ":0")

	// The failed command is in the journal, so not even a restart may resume after it.
	replica.Do("SAVE")
	replica.restart()
	replica.converge(primary)
	primary.expectInfo("sync_full", "2")
}

func TestHaltedReplicaSyncsInFull(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t)
	replica := primary.replica("--databases", "2")
	primary.Pipeline([]string{"SELECT", "5"}, []string{"SET", "k", "1"})
	replica.AwaitInfo("master_link_halted", "1")
	primary.Pipeline([]string{"FLUSHDB"}, []string{"SELECT", "0"}, []string{"SET", "k", "2"})
	replica.follow(primary)
	replica.Expect("GET k", "2")
}

func TestFailingLazyCommandDoesNotHaltAReplica(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t)
	replica := primary.replica()
	primary.Expect("SET k text", "OK")
	for _, command := range []string{"INCR k", "SET k 1 NONSENSE", "RESTORE other 0 garbage", "RENAME none k"} {
		primary.Expect("LAZY "+command, "LAZY-ENQUEUED")
	}
	primary.Expect("WAIT 1 0", ":1")
	replica.converge(primary)
	replica.expectInfo("master_link_halted", "0")
}

func TestLazyRestoreReachesAnOlderRedis(t *testing.T) {
	t.Parallel()
	primary := lazuliNode(t)
	replica := redisNode(t, replicaOf(primary.process.Port)...)
	replica.awaitLink()
	const version, jonesPolynomial = 11, 0x95ac9329ac4bc9b5
	payload := append([]byte("\x00\x05value"), version, 0)
	payload = binary.LittleEndian.AppendUint64(payload, ^crc64.Update(^uint64(0), crc64.MakeTable(jonesPolynomial), payload))
	primary.Do("LAZY", "RESTORE", "k", "0", string(payload))
	primary.Expect("GET k", "value")
	primary.Expect("WAIT 1 0", ":1")
	replica.Expect("GET k", "value")
}

// A scripted primary sends what a later release might.
func TestReplicaHaltsAtWhatOnlyItsPrimaryCanRun(t *testing.T) {
	t.Parallel()
	replica := lazuliNode(t)
	for _, command := range [][]string{
		{"RESTORE", "k", "0", "\x00\x01v\xff\x00checksum"},
		{"FUNCTION", "LOAD", "#!lua name=lib\nfuture.register()"},
		{"SET", "k", "v", "NEWOPTION"},
	} {
		replica.Expect("REPLICAOF 127.0.0.1 "+scriptedPrimary(t, "-ERR unknown command 'LAZY'", command), "OK")
		replica.AwaitInfo("master_link_halted", "1")
		replica.awaitLog(`error="` + command[0])
	}
}

// Release 0.1.0 passes on a LAZY RESTORE without a look at its payload.
func TestGarbledLazyRestoreDoesNotHaltAReplica(t *testing.T) {
	t.Parallel()
	replica := lazuliNode(t)
	port := scriptedPrimary(t, "-ERR wrong number of arguments", []string{"RESTORE", "k", "0", "not a payload"}, []string{"SET", "k", "next"})
	replica.Expect("REPLICAOF 127.0.0.1 "+port, "OK")
	awaitReply(t, replica.process, "GET k", "next")
	replica.expectInfo("master_link_halted", "0")
}

// scriptedPrimary returns the port of a server with that answer to LAZY, and whose stream is those commands.
func scriptedPrimary(t *testing.T, toLazy string, commands ...[]string) (port string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	stream := protocol.AppendCommand([]byte("+CONTINUE\r\n"), "SELECT", "0")
	for _, command := range commands {
		stream = protocol.AppendCommand(stream, command...)
	}
	answers := map[string]string{"REPLCONF": "+OK\r\n", "LAZY": toLazy + "\r\n", "PSYNC": string(stream)}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				client := harness.Over(t, conn)
				for request, err := client.Receive(); err == nil; request, err = client.Receive() {
					if words := strings.Fields(strings.Trim(request.String(), "[]")); len(words) == 1 || words[1] != "ACK" {
						_, _ = io.WriteString(conn, answers[words[0]])
					}
				}
			}()
		}
	}()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}
