package effects

import (
	"bytes"
	"regexp"
	"strings"
	"testing"
)

type recorder struct{ bytes.Buffer }

func (r *recorder) Append(effects []byte) { r.Write(effects) }

func (r *recorder) words() string {
	return strings.Join(strings.Fields(regexp.MustCompile(`[*$]\d+`).ReplaceAllString(r.String(), "")), " ")
}

func TestUnits(t *testing.T) {
	var journal recorder
	b := NewBuffer(&journal)
	b.Add(0, []byte("a"))
	b.CloseUnit()
	b.Add(0, []byte("b"))
	unit := b.SetAside()
	b.Flush()
	if got := journal.words(); got != "SELECT 0 a" {
		t.Errorf("a unit that was set aside shows in %q", got)
	}
	b.Reopen(unit)
	b.Add(3, []byte("c"))
	b.CloseUnit()
	b.Add(NoDB, []byte("d"))
	b.CloseUnit()
	end := b.End()
	b.Flush()
	if got := journal.words(); got != "SELECT 0 a MULTI b SELECT 3 c EXEC d" || b.Flushed() != end || int(end) != journal.Len() {
		t.Errorf("the journal holds %q in %d bytes, and the fence is %d", got, journal.Len(), b.Flushed())
	}
}
