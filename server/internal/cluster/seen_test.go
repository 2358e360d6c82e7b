package cluster

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/cluster/store"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

func TestSeenOutlastsAHungDisk(t *testing.T) {
	path := filepath.Join(t.TempDir(), "seen")
	s, err := loadSeen(path)
	if err != nil {
		t.Fatal(err)
	}
	thawed, expired := make(chan struct{}), make(chan time.Time)
	close(expired)
	s.write = func(path string, text []byte) error {
		<-thawed
		return config.WriteAtomically(path, text)
	}
	s.note(store.Mark{Revision: 1}, nil)
	if err := s.save(false, nil); err != nil {
		t.Fatal(err)
	}
	s.note(store.Mark{Revision: 2}, nil)
	if err := s.save(true, expired); !errors.Is(err, errSlowDisk) {
		t.Fatalf("an urgent save on a hung disk gave %v", err)
	}
	close(thawed)
	if err := s.save(true, nil); err != nil {
		t.Fatal(err)
	}
	if stored, err := loadSeen(path); err != nil || stored.get().Mark.Revision != 2 {
		t.Fatalf("the file has %+v, %v", stored, err)
	}
}

func TestSeenReportsTheFirstFailureAndTriesAgain(t *testing.T) {
	writes, errFull := 0, errors.New("full")
	s := &seen{write: func(string, []byte) error { writes++; return errFull }}
	s.note(store.Mark{Revision: 1}, nil)
	if first, second := s.save(true, nil), s.save(true, nil); !errors.Is(first, errFull) || second != nil || writes != 2 {
		t.Fatalf("%d writes gave %v and %v", writes, first, second)
	}
}
