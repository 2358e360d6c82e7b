package replication

import (
	"encoding/json"
	"slices"

	"github.com/lazuli-db/lazuli/aof"
)

// idBytes is the length of a replication ID, and of the mark that ends a snapshot.
const idBytes = 40

// written returns the history without the epochs at its end that hold nothing.
// Every start of a primary begins an epoch. Until something is written in it
// nobody else knows its ID, and the one before names the same stream.
func written(at aof.Position) aof.History {
	history := at.History
	for len(history) > 1 && history.Current().Start == at.Offset {
		history = history[:len(history)-1]
	}
	return history
}

// continued returns the history of a replica at a position, once a primary with
// that ID has agreed to go on from there.
func continued(at aof.Position, id string) aof.History {
	if id == at.History.Current().ID {
		return at.History
	}
	history := written(at)
	if id == "" || id == history.Current().ID {
		return history
	}
	return history.With(aof.Epoch{ID: id, Start: at.Offset})
}

// The metadata of a snapshot that concerns replication.
const (
	auxStreamDB = "repl-stream-db"
	// auxHistory is Lazuli's own. Redis passes over it.
	auxHistory = "lazuli-history"
)

func encodeHistory(history aof.History) string {
	text, _ := json.Marshal(history) // strings and numbers always encode
	return string(text)
}

// decodeHistory returns the history that came with a snapshot, if it agrees
// with the epoch that the primary announced, and otherwise just that epoch.
func decodeHistory(text string, announced aof.Epoch) aof.History {
	var history aof.History
	if json.Unmarshal([]byte(text), &history) != nil || history.Current().ID != announced.ID {
		return aof.History{announced}
	}
	end := announced.Start
	for _, epoch := range slices.Backward(history) {
		if len(epoch.ID) != idBytes || epoch.Start < 0 || epoch.Start > end {
			return aof.History{announced}
		}
		end = epoch.Start
	}
	return history[:len(history)-1].With(history.Current()) // With bounds the length
}

// descends reports whether the stream up to later begins with all of the stream up to earlier.
func descends(later, earlier aof.Position) bool {
	return later.History.Shares(written(earlier).Current().ID, earlier.Offset, later.Offset)
}
