package migrate

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/protocol"
)

const (
	maxTargets = 64
	idleMs     = 10_000
	// The timeout applies to each piece, so it bounds silence and not size.
	pieceBytes = 64 << 10
)

// pool keeps connections open between commands, since a reshard sends many.
type pool struct {
	dial Dial
	open map[string]*target
}

type target struct {
	conn    net.Conn
	replies *bufio.Reader
	usedMs  int64
	// login is the AUTH request that the connection was opened with, and db its
	// database once one has been selected.
	login string
	db    string
}

func (p *pool) close(address string) {
	_ = p.open[address].conn.Close()
	delete(p.open, address)
}

func (p *pool) closeUnusedSince(ms int64) {
	for address, to := range p.open {
		if to.usedMs < ms {
			p.close(address)
		}
	}
}

func (p *pool) send(address string, t *transfer, nowMs int64) outcome {
	var login string
	if t.credentials != nil {
		login = string(protocol.AppendCommand(nil, slices.Concat([][]byte{[]byte("AUTH")}, t.credentials)...))
	}
	// One client must not ride on another's credentials.
	if to := p.open[address]; to != nil && to.login != login {
		p.close(address)
	}
	cached := p.open[address] != nil
	if !cached {
		if err := p.connect(address, t.timeout); err != nil {
			return outcome{err: err, failedAt: "connecting to the client"}
		}
	}
	to := p.open[address]
	to.usedMs, to.login = nowMs, login
	result := to.prepare(t)
	if result.err == nil && result.refusal == "" {
		result = to.restore(t)
	}
	if result.err != nil {
		p.close(address)
	}
	if cached && result.mayRepeat() {
		return p.send(address, t, nowMs)
	}
	return result
}

func (p *pool) connect(address string, timeout time.Duration) error {
	for other := range p.open {
		if len(p.open) >= maxTargets {
			p.close(other)
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	conn, err := p.dial(ctx, address)
	if err == nil {
		p.open[address] = &target{conn: conn, replies: bufio.NewReader(conn)}
	}
	return err
}

// prepare logs in and selects the database. It waits for the answers: after a
// failed SELECT, keys sent along with it would land in the wrong database.
func (to *target) prepare(t *transfer) (result outcome) {
	db := strconv.FormatInt(t.db, 10)
	if to.db == db {
		return result
	}
	requests := [][]byte{protocol.AppendCommand(nil, "SELECT", db)}
	if to.login != "" {
		requests = slices.Insert(requests, 0, []byte(to.login))
	}
	if to.db = ""; to.exchange(requests, t.timeout, &result, func(int) {}) && result.refusal == "" {
		to.db = db
	}
	return result
}

func (to *target) restore(t *transfer) (result outcome) {
	to.exchange(t.restores, t.timeout, &result, func(i int) { result.stored = append(result.stored, t.keys[i]) })
	return result
}

// exchange sends requests, calls accepted for each that is answered with a
// status, and reports whether all were answered.
func (to *target) exchange(requests [][]byte, timeout time.Duration, result *outcome, accepted func(i int)) bool {
	for piece := range slices.Chunk(slices.Concat(requests...), pieceBytes) {
		_ = to.conn.SetDeadline(time.Now().Add(timeout))
		if _, result.err = to.conn.Write(piece); result.err != nil {
			result.failedAt = "writing to target instance"
			return false
		}
	}
	for i := range requests {
		_ = to.conn.SetDeadline(time.Now().Add(timeout))
		line, err := to.replies.ReadSlice('\n')
		switch {
		case err == nil && line[0] == '+':
			accepted(i)
		case err == nil && line[0] == '-':
			result.refusal = cmp.Or(result.refusal, strings.TrimSpace(string(line[1:])), "ERR")
		default:
			result.err, result.failedAt = cmp.Or(err, errors.New("the reply is no status")), "reading to target instance"
			return false
		}
	}
	return true
}
