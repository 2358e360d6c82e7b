package cli

import (
	"testing"
	"time"
)

func TestProgressHasAnEstimate(t *testing.T) {
	start := time.Unix(1000, 0)
	now := start.Add(30 * time.Second)
	for want, p := range map[string]phase{
		"loading 25%, about 1m30s left":   {"loading", 25, 100, start, now, false},
		"loading 0%":                      {"loading", 0, 0, start, now, false},
		"loading done; finishing for 30s": {"loading", 99, 100, start, start, false},
	} {
		if got := p.describe(now); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestMoments(t *testing.T) {
	now := time.Date(2026, 3, 8, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Duration{"7d": 7 * 24 * time.Hour, "-1d": 24 * time.Hour, "90m": 90 * time.Minute, "2026-03-08T11:00:00Z": time.Hour} {
		if moment, err := parseMoment(text, now); err != nil || now.Sub(moment) != want {
			t.Errorf("%s: got %v, %v", text, moment, err)
		}
	}
	for _, text := range []string{"1772971200", "yesterday", "1970-01-01T00:00:00Z"} {
		if moment, err := parseMoment(text, now); err == nil {
			t.Errorf("%s passes as %v", text, moment)
		}
	}
}
