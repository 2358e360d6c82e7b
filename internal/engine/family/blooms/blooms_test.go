package blooms_test

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/collection/bloom"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func TestCommands(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		BF.ADD f a                                      => :1
		BF.MADD f a b                                   => [:0 :1]
		BF.MEXISTS f a c                                => [:1 :0]
		BF.EXISTS none a                                => :0
		BF.CARD f                                       => :2
		BF.CARD none                                    => :0
		TYPE f                                          => MBbloom--
		BF.INFO f                                       => [Capacity :100 Size :344 Number of filters :1 Number of items inserted :2 Expansion rate :2]
		BF.DEBUG f                                      => [size:2 bytes:144 bits:1152 hashes:8 hashwidth:64 capacity:100 size:2 ratio:0.005]
		BF.RESERVE f 0.1 10                             => -ERR item exists
		BF.INSERT g CAPACITY 1 EXPANSION 3 ITEMS a b    => [:1 :1]
		BF.INFO g CAPACITY                              => [:4]
		BF.RESERVE full 0.001 1 NONSCALING              => OK
		BF.MADD full a b                                => [:1 -ERR non scaling filter is full]
		BF.INFO full EXPANSION                          => [(nil)]
		COPY f copy                                     => :1
		BF.ADD copy c                                   => :1
		BF.EXISTS f c                                   => :0
		HELLO 3                                         => %[...
		BF.INFO f ITEMS                                 => %[Number of items inserted :2]`)
}

func TestRefusalsCreateNothing(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		BF.RESERVE f 1 10                         => -ERR error rate must be...
		BF.RESERVE f nan 10                       => -ERR bad error rate
		BF.RESERVE f 5e-324 10                    => -ERR the filter would exceed...
		BF.RESERVE f 0.1 0                        => -ERR capacity must be...
		BF.RESERVE f 1e-9 1073741824              => -ERR the filter would exceed...
		BF.RESERVE f 0.1 9 EXPANSION              => -ERR syntax error
		BF.RESERVE f 0.1 9 EXPANSION 2 NONSCALING => -ERR Nonscaling filters cannot expand
		BF.INSERT f NOCREATE ITEMS a              => -ERR not found
		BF.INSERT f NONSCALING ITEMS              => -ERR wrong number...
		BF.LOADCHUNK f 1 junk                     => -ERR received bad data
		BF.LOADCHUNK f 9 junk                     => -ERR not found
		BF.SCANDUMP f 0                           => -ERR not found
		DBSIZE                                    => :0
		SET s v                                   => OK
		BF.ADD s a                                => -WRONGTYPE...
		BF.EXISTS s a                             => :0
		BF.MEXISTS s a b                          => [:0 :0]`)
}

// The bytes are those that Redis's documentation of BF.SCANDUMP shows, so they check the hashing and the sizes too.
func TestAFilterIsTheSameAsRediss(t *testing.T) {
	header, _ := hex.DecodeString("0100000000000000" + "01000000" + "05000000" + "02000000" + "0800000000000000" + "4000000000000000" +
		"0100000000000000" + "9a9999999999a93f" + "4af7d49edef01840" + "05000000" + "0a00000000000000" + "00")
	c := enginetest.New(t).Connect()
	c.Do("BF.RESERVE", "bf", "0.1", "10")
	c.Do("BF.ADD", "bf", "item1")
	for iterator, want := range map[string]string{"0": string(header), "1": "\x01\x08\x00\x80\x00\x04\x20\x00", "9": ""} {
		if got := c.Do("BF.SCANDUMP", "bf", iterator).Items[1].Text; got != want {
			t.Errorf("chunk %s is %x, want %x", iterator, got, want)
		}
	}
}

func TestSettingsShapeNewFiltersButNotAReplay(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`LAZY BF.ADD queued a => LAZY-ENQUEUED`)
	s.Configure(func(s *core.Settings) { s.Bloom = settings.Bloom{ErrorRate: 0.001, Capacity: 2, Expansion: 0} })
	c.Script(`
		BF.MADD f a b c                     => [:1 :1 -ERR non scaling filter is full]
		BF.INSERT g EXPANSION 3 ITEMS a b c => [:1 :1 :1]
		BF.INFO g CAPACITY                  => [:8]
		BF.ADD g d                          => :1
		BF.RESERVE r 0.1 5                  => OK
		BF.INFO r EXPANSION                 => [(nil)]
		LAZY BF.ADD l a                     => LAZY-ENQUEUED
		BF.INFO l CAPACITY                  => [:2]
		BF.INFO queued CAPACITY             => [:100]`)
	want := []string{
		"BF.ADD queued a", "BF.INSERT f CAPACITY 2 ERROR 0.001 NONSCALING ITEMS a b c", "BF.INSERT g CAPACITY 2 ERROR 0.001 EXPANSION 3 ITEMS a b c",
		"BF.ADD g d", "BF.RESERVE r 0.1 5 NONSCALING", "BF.INSERT l CAPACITY 2 ERROR 0.001 NONSCALING ITEMS a",
	}
	if got := s.Journal()[1:]; !slices.Equal(got, want) {
		t.Errorf("the journal has %q", got)
	}
}

func TestACountFromOutsideCannotOutgrowWhatASnapshotHolds(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Do("BF.RESERVE", "f", "0.01", "10")
	header := []byte(c.Do("BF.SCANDUMP", "f", "0").Items[1].Text)
	binary.LittleEndian.PutUint64(header, math.MaxInt64/bloom.MaxLayers)
	c.Do("BF.LOADCHUNK", "f", "1", string(header))
	c.Script(`BF.ADD f a => -ERR the filter would exceed...`)
}

func TestABigFilterIsCopiedAndSaved(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(`BF.RESERVE f 0.001 300000 => OK`)
	added := 0
	s.Snapshot(func() {
		added++
		c.Do("BF.ADD", "f", strconv.Itoa(added))
	})
	for chunk := c.Do("BF.SCANDUMP", "f", "0"); chunk.Items[0].Text != "0"; chunk = c.Do("BF.SCANDUMP", "f", chunk.Items[0].Text) {
		c.Do("BF.LOADCHUNK", "copy", chunk.Items[0].Text, chunk.Items[1].Text)
	}
	if c.Do("DUMP", "f").Text != c.Do("DUMP", "copy").Text {
		t.Error("the copy differs")
	}
	c.Script(`BF.EXISTS copy 1 => :1`)
}
