package codec

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

func encodeHash(enc *Encoder, deadline int64) {
	t := enc.HashType(deadline != 0)
	enc.Type(t)
	enc.HashHeader(t, 2)
	enc.HashField(t, []byte("f"), []byte("v"), deadline)
	enc.HashField(t, []byte("g"), []byte("w"), 0)
}

func TestPayloadsHaveTheOldestVersion(t *testing.T) {
	for _, test := range []struct {
		dialect        Dialect
		deadline, kept int64
		version        int
	}{
		{Redis, 0, 0, 10}, {Valkey, 0, 0, 10}, {Redis, 7, 7, 12}, {Valkey, 7, 7, 80},
		{Redis, math.MaxInt64, MaxFieldDeadline, 12}, {Valkey, math.MaxInt64, math.MaxInt64, 80},
	} {
		enc := Encoder{Version: PortableVersion, Dialect: test.dialect}
		encodeHash(&enc, test.deadline)
		payload := enc.Payload()
		var dec Decoder
		valueType, err := dec.OpenValue(payload)
		got, want := showValue(&dec, valueType), strings.Replace(fmt.Sprintf("f=v@%d g=w", test.kept), "@0", "", 1)
		if err != nil || got != want || PayloadVersion(payload) != test.version {
			t.Errorf("%+v: got %q in version %d, %v", test, got, PayloadVersion(payload), err)
		}
	}
}

func TestStoredValuesAreCopiedIntoEachVersion(t *testing.T) {
	hash := Encoder{Version: StoreVersion}
	encodeHash(&hash, math.MaxInt64)
	const summary, group, producers = " 00 00 0000 0000 0000 00 ", " 01 0167 0000 00 00 00 ", " 05 06 01 0170 01 0169 0102 03 04"
	withProducers := fromHex(t, "1a"+summary+group+producers)
	withNacks := fromHex(t, "1b"+summary+group+"01"+strings.Repeat("07", streamIDBytes)+producers)
	for _, test := range []struct {
		stored  []byte
		version int
		want    string
	}{
		{hash.Buf, 10, `key "k" in database 2: a hash whose fields have TTLs is not supported by RDB version 10`},
		{hash.Buf, 12, "2 k 9 hash f=v@70368744177663 g=w"},
		{hash.Buf, 80, "2 k 9 hash f=v@9223372036854775807 g=w"},
		{withProducers, 13, "2 k 9 stream "},
		{withProducers, 80, `key "k" in database 2: a stream with idempotent producers is not supported by Valkey`},
		{withNacks, 13, `key "k" in database 2: a stream with entries that XNACK has released is not supported by RDB version 13`},
		{withNacks, 14, "2 k 9 stream "},
	} {
		var file bytes.Buffer
		var dec Decoder
		dec.Reset(test.stored[1:], nil)
		w := NewFileWriterOf(&file, test.version)
		w.SelectDB(2, 1)
		w.Copy([]byte("k"), 9, Type(test.stored[0]), &dec)
		if err := w.Close(); err != nil {
			if err.Error() != test.want || !errors.Is(err, ErrUnsupported) {
				t.Errorf("got %v, want %s", err, test.want)
			}
			continue
		}
		if Type(test.stored[0]).Kind() == Stream && !bytes.Contains(file.Bytes(), test.stored[1:]) {
			t.Errorf("version %d: the stream has changed", test.version)
		}
		// Small buffers put the ends of windows everywhere.
		for size := 16; size < 48; size++ {
			got, err := listFile(bufio.NewReaderSize(bytes.NewReader(file.Bytes()), size))
			if err != nil || !slices.Equal(got, []string{test.want}) {
				t.Fatalf("version %d: got %q, %v", test.version, got, err)
			}
		}
	}
}

func TestModuleValuesAreReadOrSkipped(t *testing.T) {
	known := NewModuleID("ReJSON-RL", 3)
	if known != 0x45e25238df912c03 || known.Encoding() != 3 {
		t.Fatalf("the ID is %x", known)
	}
	var file bytes.Buffer
	w := NewFileWriterOf(&file, NacksVersion)
	for _, id := range []ModuleID{NewModuleID("TopK-TYPE", 0), known} {
		enc := w.Begin([]byte("k"), int64(1-id.Encoding()/3))
		enc.Module(id)
		enc.ModuleUnsigned(300)
		enc.ModuleDouble(1.5)
		enc.ModuleString([]byte("text"))
		enc.ModuleEnd()
	}
	w.Key([]byte("cells"), 0, typeArray).Raw(fromHex(t, "02 01 05 00 00 0161 07 01 0100000000000000"))
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	var got []string
	err := ReadFile(bufio.NewReader(&file), FileHandler{
		HasModule: func(id ModuleID) bool { return id == known },
		Skipped:   func(key Key, typeName string) { got = append(got, fmt.Sprintf("%s has %s", key.Name, typeName)) },
		Key: func(key Key, dec *Decoder) error {
			got = append(got, fmt.Sprintf("%d %s %d %v %s", key.Deadline, dec.ModuleID().Name(), dec.ModuleUnsigned(), dec.ModuleDouble(), dec.ModuleString()))
			dec.ModuleEnd()
			return nil
		},
	})
	if want := []string{"k has module type TopK-TYPE", "0 ReJSON-RL 300 1.5 text", "cells has the array type"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}
