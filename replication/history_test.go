package replication

import (
	"slices"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/aof"
)

func id(letter string) string { return strings.Repeat(letter, idBytes) }

func epoch(letter string, start aof.Offset) aof.Epoch { return aof.Epoch{ID: id(letter), Start: start} }

func position(offset aof.Offset, epochs ...aof.Epoch) aof.Position {
	return aof.Position{Offset: offset, History: epochs}
}

var (
	first, second, third = epoch("a", 0), epoch("b", 100), epoch("c", 100)
	// restarted is a primary that has been started twice since its last write.
	restarted = position(100, first, second, third)
)

func TestPsyncOffersTheLastEpochThatHoldsAnything(t *testing.T) {
	for _, c := range []struct {
		got  []string
		want string
	}{
		{psyncRequest(position(0), false, false), "PSYNC ? -1"},
		{psyncRequest(position(0, first), false, false), "PSYNC " + first.ID + " 1"},
		{psyncRequest(position(101, first, second), false, false), "PSYNC " + second.ID + " 102"},
		{psyncRequest(restarted, false, false), "PSYNC " + first.ID + " 101"},
		{psyncRequest(restarted, true, false), "PSYNC ? -1"},
		{psyncRequest(restarted, false, true), "PSYNC " + third.ID + " 101 FAILOVER"},
	} {
		if got := strings.Join(c.got, " "); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestContinuingDropsEpochsThatThePrimaryNeverHad(t *testing.T) {
	for answered, want := range map[string]aof.History{
		"":       {first},
		first.ID: {first},
		third.ID: restarted.History,
		id("d"):  {first, epoch("d", 100)},
	} {
		if got := continued(restarted, answered); !slices.Equal(got, want) {
			t.Errorf("+CONTINUE %s: got %v, want %v", answered, got, want)
		}
	}
}

func TestDescends(t *testing.T) {
	for _, c := range []struct {
		later, earlier aof.Position
		want           bool
	}{
		{position(150, first, second), position(100, first), true},
		{position(150, first, epoch("d", 100)), restarted, true},
		{position(150, first, second), position(101, first), false}, // the primary lost a write
		{position(50, first), position(100, first), false},
		{position(150, epoch("d", 0)), position(100, first), false},
		{position(150, first), position(0), false},
	} {
		if got := descends(c.later, c.earlier); got != c.want {
			t.Errorf("descends(%v, %v) = %v", c.later, c.earlier, got)
		}
	}
}

func TestOnlyASoundHistoryIsAdopted(t *testing.T) {
	announced := epoch("c", 200)
	if got := decodeHistory(encodeHistory(restarted.History), announced); !slices.Equal(got, restarted.History) {
		t.Errorf("got %v", got)
	}
	for _, text := range []string{
		"", "[]", "{",
		encodeHistory(aof.History{first, second}),
		encodeHistory(aof.History{first, epoch("c", 201)}),
		encodeHistory(aof.History{second, epoch("c", 99)}),
		encodeHistory(aof.History{{ID: "short"}, third}),
	} {
		if got := decodeHistory(text, announced); !slices.Equal(got, aof.History{announced}) {
			t.Errorf("%s: got %v", text, got)
		}
	}
}
