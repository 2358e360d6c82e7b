package replication

import (
	"bufio"
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/protocol"
)

func TestParseAnswer(t *testing.T) {
	for line, want := range map[string]answer{
		"+CONTINUE":                      {},
		"+CONTINUE " + id("a"):           {id: id("a")},
		"+FULLRESYNC " + id("a") + " 12": {full: true, id: id("a"), offset: 12},
	} {
		if got, err := parseAnswer(line); got != want || err != nil {
			t.Errorf("%s: got %v, %v", line, got, err)
		}
	}
	for _, line := range []string{
		"-LOADING wait", "+OK", "+CONTINUE short", "+FULLRESYNC " + id("a"), "+FULLRESYNC " + id("a") + " -1",
		"+FULLRESYNC " + id("a") + " 9223372036854775807",
	} {
		if got, err := parseAnswer(line); err == nil {
			t.Errorf("%s: got %v", line, got)
		}
	}
}

func TestReadLineSkipsKeepAlivesAndIsBounded(t *testing.T) {
	reader := bufio.NewReaderSize(strings.NewReader("\n\r\n+OK\r\n"+strings.Repeat("x", 100)), 16)
	if line, err := readLine(reader); line != "+OK" || err != nil {
		t.Errorf("got %q, %v", line, err)
	}
	if _, err := readLine(reader); !errors.Is(err, bufio.ErrBufferFull) {
		t.Errorf("got %v", err)
	}
}

func TestParseAck(t *testing.T) {
	type result struct {
		acked, synced aof.Offset
		ok            bool
	}
	for line, want := range map[string]result{
		"REPLCONF ACK 7":        {7, 0, true},
		"replconf ack 7 fack 5": {7, 5, true},
		"REPLCONF ACK 7 FACK":   {7, 0, true},
		"REPLCONF ACK x":        {},
		"REPLCONF ACK":          {},
		"SET ACK 7":             {},
	} {
		var got result
		if got.acked, got.synced, got.ok = parseAck(bytes.Fields([]byte(line))); got != want {
			t.Errorf("%s: got %v", line, got)
		}
	}
}

func TestAWriteNeedsASelectedDatabase(t *testing.T) {
	for _, c := range []struct {
		names    string
		selected bool
		err      error
	}{
		{"PING REPLCONF", false, nil},
		{"PING MULTI SELECT SET EXEC", true, nil},
		{"PING SET SELECT", false, errUnknownDB},
		{"MULTI SET EXEC", false, errUnknownDB},
	} {
		var requests []protocol.Request
		for name := range bytes.FieldsSeq([]byte(c.names)) {
			requests = append(requests, protocol.Request{Args: [][]byte{name}})
		}
		if selected, err := selects(requests); selected != c.selected || !errors.Is(err, c.err) {
			t.Errorf("%s: got %v, %v", c.names, selected, err)
		}
	}
}

func TestBackoffSlowsFullSyncsMostOfAll(t *testing.T) {
	var pace backoff
	for _, c := range []struct {
		outcome outcome
		times   int
		want    time.Duration
	}{
		{outcome{}, 1, 50 * time.Millisecond},
		{outcome{}, 100, time.Second},
		{outcome{streamed: time.Millisecond}, 1, 25 * time.Millisecond},
		{outcome{fullSync: true}, 2, 100 * time.Millisecond},
		{outcome{fullSync: true, syncing: time.Millisecond}, 100, time.Second},
		{outcome{fullSync: true, syncing: time.Minute, streamed: time.Second}, 1, 9 * time.Minute},
		{outcome{fullSync: true, streamed: time.Hour}, 1, 25 * time.Millisecond},
		{outcome{fullSync: true}, 1, 50 * time.Millisecond},
	} {
		var got time.Duration
		for range c.times {
			got = pace.after(c.outcome)
		}
		if got != c.want {
			t.Errorf("after %d of %+v: got %v, want %v", c.times, c.outcome, got, c.want)
		}
	}
}

func TestLaggardsWaitLongerEachTime(t *testing.T) {
	const hourMs = 3_600_000
	all, slow, nowMs := laggards{}, address{"slow", 1}, int64(1)
	for _, wantSeconds := range []int64{0, 10, 20, 40, 80, 160, 320, 640, 1280, 2560, 3600, 3600} {
		all.add(slow, nowMs)
		if got := all.waitMs(slow, nowMs); got != wantSeconds*1000 || all.waitMs(address{"slow", 2}, nowMs) != 0 {
			t.Fatalf("it waits %d ms, want %d s", got, wantSeconds)
		}
		nowMs += wantSeconds * 1000
	}
	nowMs += hourMs + 1
	if all.add(slow, nowMs); all.waitMs(slow, nowMs) != 0 {
		t.Error("an hour of keeping up is not forgiven")
	}
}
