package aof

import (
	"encoding/json"
	"slices"
)

// Offset counts the bytes of the stream of commands. It is Redis's replication offset.
type Offset int64

// Epoch is a stretch of the stream that one primary wrote without a restart.
type Epoch struct {
	// ID is the replication ID.
	ID    string `json:"id"`
	Start Offset `json:"start"`
}

// History is the latest epochs of a stream, oldest first.
type History []Epoch

const maxEpochs = 16

// Current returns the latest epoch, or the zero one.
func (h History) Current() Epoch {
	if len(h) == 0 {
		return Epoch{}
	}
	return h[len(h)-1]
}

// With returns the history with one more epoch.
func (h History) With(epoch Epoch) History {
	return append(slices.Clone(h[max(len(h)+1-maxEpochs, 0):]), epoch)
}

// Shares reports whether a stream that is at offset in the epoch with that ID
// is a prefix of this one, which ends at end.
func (h History) Shares(id string, offset, end Offset) bool {
	for _, epoch := range slices.Backward(h) {
		if epoch.ID == id {
			return offset <= end
		}
		end = epoch.Start
	}
	return false
}

func (h History) line() []byte {
	text, _ := json.Marshal(h) // strings and numbers always encode
	return append(append([]byte("#"), text...), "\r\n"...)
}

// Position is where a snapshot stands in the journal.
type Position struct {
	// Segment holds Offset. Its Number is 0 if the journal was off, and its
	// Chain is then the last that there was.
	Segment SegmentID `json:"segment"`
	Offset  Offset    `json:"offset"`
	History History   `json:"history"`
}

// Journaled reports whether segments carry on from the position.
func (p Position) Journaled() bool { return p.Segment.Number != 0 }
