package hll

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func pfdebug(c *core.Call) {
	edit, s, ok := open(c, c.Args[2])
	if !ok {
		return
	}
	switch action := c.Args[1]; {
	case !edit.Exists():
		c.Error("ERR The specified key does not exist")
	case core.Is(action, "encoding") && s.dense():
		c.Status("dense")
	case core.Is(action, "encoding"):
		c.Status("sparse")
	case core.Is(action, "decode") && s.dense():
		c.Error("ERR HLL encoding is not sparse")
	case core.Is(action, "decode"):
		c.Bulk(describeRuns(s))
	case core.Is(action, "todense"):
		if wasSparse := !s.dense(); storeDense(c, &edit, s) {
			c.Flag(wasSparse)
		}
	case core.Is(action, "getreg"):
		if storeDense(c, &edit, s) {
			replyRegisters(c, edit.Value().Packed)
		}
	default:
		c.Errorf("ERR Unknown PFDEBUG subcommand '%s'", action)
	}
}

// storeDense converts the key's sketch, unless it is dense. Its cached count stays.
func storeDense(c *core.Call, edit *core.Edit, s sketch) bool {
	var all registers
	if !all.absorb(s) {
		c.Error(errCorrupt)
		return false
	}
	if !s.dense() {
		edit.Update(core.Value{Kind: codec.String, Packed: all.pack(slices.Clone(s))}, notify.Event{})
	}
	return true
}

func replyRegisters(c *core.Call, s sketch) {
	c.Array(registerCount)
	for index := range registerCount {
		c.Int(int(s.register(index)))
	}
}

func describeRuns(s sketch) []byte {
	var text []byte
	for r := range s[:min(len(s), maxSparseBytes)].runs() {
		switch {
		case r.rank > 0:
			text = fmt.Appendf(text, "v:%d,%d ", r.rank, r.length)
		case r.bytes == 1:
			text = fmt.Appendf(text, "z:%d ", r.length)
		default:
			text = fmt.Appendf(text, "Z:%d ", r.length)
		}
	}
	return bytes.TrimSpace(text)
}

func pfselftest(c *core.Call) {
	if err := errors.Join(checkPacking(), checkEstimates()); err != nil {
		c.Errorf("TESTFAILED %v", err)
		return
	}
	c.OK()
}

// checkPacking puts every rank into every dense register, among other ranks.
func checkPacking() error {
	var want registers
	s := want.pack(slices.Clone(emptySketch))
	for round := range registerMask + 1 {
		for index := range want {
			want[index] = uint8(round+37*index) & registerMask
			s.setRegister(index, want[index])
		}
		for index, rank := range &want {
			if got := s.register(index); got != rank {
				return fmt.Errorf("register %d holds %d instead of %d", index, got, rank)
			}
		}
	}
	return nil
}

// checkEstimates counts to a million in both encodings.
func checkEstimates() error {
	const elements, deviations = 1_000_000, 6
	standardError := 1.04 / math.Sqrt(registerCount)
	growing := newBuilder(nil, emptySketch, replayLimit(emptySketch))
	dense := newBuilder(nil, emptySketch, 0)
	for n, checkpoint := 1, 1; n <= elements; n++ {
		var element [8]byte
		binary.LittleEndian.PutUint64(element[:], uint64(n))
		index, rank := locate(element[:])
		growing.raise(index, rank)
		dense.raise(index, rank)
		if n < checkpoint {
			continue
		}
		checkpoint *= 10
		count, _ := dense.sketch.estimate()
		if other, sound := growing.sketch.estimate(); !sound || other != count {
			return fmt.Errorf("the encodings count %d elements as %d and %d", n, count, other)
		}
		if math.Abs(float64(count)-float64(n)) > math.Ceil(deviations*standardError*float64(n)) {
			return fmt.Errorf("%d elements are counted as %d", n, count)
		}
	}
	return nil
}
