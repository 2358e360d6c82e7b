package admin

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// verifyHistory reads the snapshots that aof-retention has kept, and the journal from each
// up to a position that has been verified. With repair, what is damaged is written off.
func (t Tool) verifyHistory(ctx context.Context, dir string, verified aof.Position, repair bool) error {
	options := optionsFor(dir)
	layout, journal := options.Layout, options.Layout.Journal()
	retained, listErr := layout.Retained()
	gaps, gapsErr := journal.WrittenOff()
	if err := errors.Join(listErr, gapsErr); err != nil {
		return err
	}
	var faults error
	note := func(err error, writeOff func() error) {
		if persist.IsDamage(err) && repair {
			t.say("%v\n  a restore can no longer go through it", err)
			err = writeOff()
		}
		faults = errors.Join(faults, err)
	}
	read, report := map[aof.SegmentID]bool{verified.Segment: true}, t.progress("verifying history")
	for i, earlier := range retained {
		report(int64(i), int64(len(retained)))
		note(options.VerifyRetained(layout.FS, earlier), func() error { return layout.DropRetained(earlier) })
		for id, more := earlier.Segment, true; more && !read[id] && !slices.Contains(gaps, id); id.Number++ {
			if err := ctx.Err(); err != nil {
				return err
			}
			var err error
			more, err = journal.Verify(id)
			note(err, func() error { return journal.WriteOff(id) })
			read[id] = true
		}
	}
	for _, gap := range gaps {
		if len(retained) > 0 && !gap.Before(retained[0].Segment) {
			t.say("history:  %s is known to be damaged, so a restore cannot go through it", journal.SegmentPath(gap))
		}
	}
	if persist.IsDamage(faults) {
		return fmt.Errorf("%w\nA start does not need that, but a restore to an earlier moment may. To go on without it, run: lazuli check --repair", faults)
	}
	return faults
}
