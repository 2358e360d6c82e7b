package blooms_test

import (
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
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
		BF.ADD s a                                => -WRONGTYPE...`)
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
