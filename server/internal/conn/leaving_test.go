package conn

import (
	"io"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/server/internal/driver"
)

func (r *rig) awaitSeats(taken, offered int) {
	r.t.Helper()
	harness.Eventually(r.t, "the seats are as expected", func() bool {
		r.seats.mu.Lock()
		defer r.seats.mu.Unlock()
		return r.seats.taken == taken && r.seats.leavers.Len() == offered
	})
}

func TestClientsThatHaveGoneGiveWayToNewOnes(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, r *rig) {
		admin := r.connect()
		r.Gate.Move(0, commit.Forever)
		unconfirmed := r.connect()
		unconfirmed.write("SET a 1\r\n")
		unconfirmed.closeWrite()
		r.awaitSeats(2, 1)
		admin.Expect("CLIENT PAUSE 60000 WRITE", "OK")
		paused := r.connect()
		paused.write("SET b 1\r\n")
		paused.closeWrite()
		r.awaitSeats(3, 2)

		for _, oldest := range []client{unconfirmed, paused} {
			if !r.Admit(3) {
				t.Fatal("a newcomer was refused")
			}
			defer r.Cancel()
			oldest.isClosed()
		}
		r.awaitSeats(3, 0)
		if r.Admit(3) {
			t.Error("a client that is still there has lost its seat")
		}
	})
}

func TestASeatIsKeptUntilItsSocketIsClosed(t *testing.T) {
	r := newRig(t, driver.Portable, 1)
	raw, peer := net.Pipe() // which holds nothing, so the reply stays in the bridge
	defer peer.Close()
	r.Admit(1)
	r.Serve(raw, raw)
	_, err := io.WriteString(peer, "QUIT\r\n")
	must(t, err)
	r.awaitSeats(1, 1)
	if got, err := io.ReadAll(peer); string(got) != "+OK\r\n" {
		t.Errorf("got %q and %v", got, err)
	}
	r.awaitSeats(0, 0)
}

func TestASlowReaderIsNotIdle(t *testing.T) {
	large := numbered(400_000)
	onEveryDriver(t, func(t *testing.T, r *rig) {
		c := r.connect()
		c.Do("SET", "large", large)
		var served *Conn
		r.each(func(only *Conn) { served = only })
		served.transferMs.Store(0)
		c.write(strings.Repeat("GET large\r\n", 20))
		harness.Eventually(t, "a short send is noted", func() bool { return served.TransferMs() > 0 })
	})
}

func TestNothingOfATransactionLeavesWhileItsScriptIsBusy(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, r *rig) {
		runner, admin := r.connect(), r.connect()
		runner.Do("HELLO", "3")
		runner.write("CLIENT TRACKING ON BCAST\r\nMULTI\r\nSET a 1\r\nEVAL 'while true do end' 0\r\n")
		runner.receives("OK", "OK", "QUEUED", "QUEUED")
		runner.write("EXEC\r\n")
		harness.Eventually(t, "the script is busy", func() bool { return strings.HasPrefix(admin.Do("GET", "k").Text, "BUSY") })
		admin.Expect("SCRIPT KILL", "OK") // after which the broadcast is due
		reply, err := runner.Receive()
		if err != nil || len(reply.Items) != 2 || !strings.Contains(reply.Items[1].Text, "killed") {
			t.Fatalf("got %v and %v", reply, err)
		}
		if push, err := runner.Receive(); err != nil || !strings.Contains(push.String(), "invalidate [a]") {
			t.Fatalf("got %v and %v", push, err)
		}
	})
}

func TestHeldClientsGoOnInOrderOfArrival(t *testing.T) {
	t.Parallel()
	r := newRig(t, driver.Portable, 1)
	admin := r.connect()
	admin.Expect("CLIENT PAUSE 60000 WRITE", "OK")
	var held []client
	for i := range 12 {
		c := r.connect()
		c.write("INCR n\r\n")
		admin.AwaitInfo("blocked_clients", strconv.Itoa(i+1))
		held = append(held, c)
	}
	admin.Expect("CLIENT UNPAUSE", "OK")
	for i, c := range held {
		c.receives(":" + strconv.Itoa(i+1))
	}
}
