package codec

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
)

// readStreamNode decodes a node whose base ID is 10-5 and whose items are the words of text.
func readStreamNode(text string) (string, error) {
	var b listpackBuilder
	b.reset()
	for item := range strings.FieldsSeq(text) {
		b.text([]byte(item))
	}
	var enc Encoder
	enc.Length(streamIDBytes)
	enc.StreamID(StreamID{10, 5})
	enc.String(b.finish())

	var dec Decoder
	var node StreamNode
	dec.Reset(enc.Buf, nil)
	dec.StreamNode(&node)
	shown := ""
	for _, entry := range node.Entries {
		shown += fmt.Sprintf("%v %s %s;", entry.ID, entry.Names, entry.Values)
	}
	return shown, dec.Err()
}

func TestStreamNodeSkipsDeletedEntries(t *testing.T) {
	for items, want := range map[string]string{
		"2 1 1 f 0  3 0 0 gone 4  2 0 1 v 4  0 2 -5 2 a 1 b 2 8": "{10 6} [f] [v];{12 0} [a b] [1 2];",
		"0 1 1 f 0  3 0 0 gone 4":                                "",
	} {
		if got, err := readStreamNode(items); got != want || err != nil {
			t.Errorf("%s: got %q and %v, want %q", items, got, err, want)
		}
	}
}

func TestMalformedStreamNodesAreRefused(t *testing.T) {
	for fault, items := range map[string]string{
		"no items":               "",
		"a negative count":       "-1 2 1 f 0  2 0 0 v 4",
		"too many names":         "1 0 9223372036854775807 f 0  2 0 0 v 4",
		"no end to the names":    "1 0 1 f 7  2 0 0 v 4",
		"a missing entry":        "2 0 1 f 0  2 0 0 v 4",
		"an extra entry":         "1 0 1 f 0  2 0 0 v 4  2 0 1 v 4",
		"a miscounted deletion":  "1 0 1 f 0  3 0 0 v 4",
		"text for an ID":         "1 0 1 f 0  2 x 0 v 4",
		"a wrong count of items": "1 0 1 f 0  2 0 0 v 5",
		"no fields":              "1 0 1 f 0  0 0 0 0 4",
	} {
		if got, err := readStreamNode(items); got != "" || err == nil {
			t.Errorf("%s: got %q and %v", fault, got, err)
		}
	}
}

func TestBuiltListpacksReadBack(t *testing.T) {
	items := [][]byte{[]byte("007"), strconv.AppendInt(nil, math.MinInt64, 10)}
	for bits := range 63 {
		for _, n := range []int64{1<<bits - 1, 1 << bits, -1 << bits, -1<<bits - 1} {
			items = append(items, strconv.AppendInt(nil, n, 10))
		}
	}
	for _, size := range []int{0, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379} {
		items = append(items, bytes.Repeat([]byte("x"), size))
	}
	for len(items) <= math.MaxUint16 {
		items = append(items, nil)
	}
	var b listpackBuilder
	b.reset()
	for _, item := range items {
		b.text(item)
	}
	var dec Decoder
	for got := range dec.listpackItems(b.finish()) {
		if !bytes.Equal(got, items[0]) {
			t.Fatalf("got %.30q, want %.30q", got, items[0])
		}
		items = items[1:]
	}
	if dec.Err() != nil || len(items) > 0 {
		t.Errorf("%d items are missing, with error %v", len(items), dec.Err())
	}
}
