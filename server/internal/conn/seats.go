package conn

import (
	"container/list"
	"sync"
)

// maxOverbooked is how many clients may have been admitted in place of others whose loops have yet to close them.
const maxOverbooked = 8

// seats applies maxclients. A seat stands for a file descriptor, so it is kept until the socket is closed.
//
// A client that has stopped sending may still be listening, so it keeps its seat
// while its command or its reply waits. But one that has timed out and gone looks
// the same, and it soon tries again. During a pause, or while no replica confirms,
// those would take every seat, and shut out the operator and the very replica that
// they wait for. So a newcomer who finds no seat gets that of the oldest of them.
type seats struct {
	mu      sync.Mutex
	taken   int
	leavers list.List // of *Conn, oldest first
}

// Admit reserves a seat for a connection, unless limit are in use. Serve or Cancel must follow.
func (h *Host) Admit(limit int) bool {
	admitted, displaced := h.seats.take(limit)
	if displaced != nil {
		displaced.cutOff("has stopped sending, to make room within maxclients")
	}
	return admitted
}

// Cancel gives up a seat.
func (h *Host) Cancel() { h.seats.free(nil) }

func (s *seats) take(limit int) (admitted bool, displaced *Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken >= limit {
		if s.leavers.Len() == 0 || s.taken >= limit+maxOverbooked {
			return false, nil
		}
		displaced = s.leavers.Remove(s.leavers.Front()).(*Conn)
	}
	s.taken++
	return true, displaced
}

// offer lets a newcomer have the connection's seat. It is for the connection's loop.
func (s *seats) offer(c *Conn) {
	if c.offered == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		c.offered = s.leavers.PushBack(c)
	}
}

// free gives up a seat, and withdraws the offer of it if there is one.
func (s *seats) free(offered *list.Element) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.taken--
	if offered != nil {
		s.leavers.Remove(offered) // which does nothing if it has been taken up
	}
}
