package lists_test

import (
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestMovingSeveralElements(t *testing.T) {
	s := enginetest.New(t)
	c, waiting := s.Connect(), s.Connect()
	c.Script(`
		RPUSH a 1 2 3 4 5 6 7 8 9                  => :9
		LMOVEM a b LEFT LEFT COUNT 2 OBO           => [2 1]
		LMOVEM a b LEFT LEFT COUNT 2 BULK          => [3 4]
		LMOVEM a b RIGHT RIGHT EXACTLY 2 OBO       => [9 8]
		LMOVEM a b RIGHT RIGHT EXACTLY 2 BULK      => [6 7]
		LMOVEM a b LEFT LEFT EXACTLY 2 BULK        => (nil)
		LMOVEM a b LEFT RIGHT                      => [5]
		LMOVEM a b LEFT RIGHT COUNT 1 OBO          => []
		LRANGE b 0 -1                              => [3 4 2 1 9 8 6 7 5]
		LMOVEM b b LEFT LEFT EXACTLY 2 OBO         => [4 3]
		LMOVEM b b LEFT RIGHT COUNT 3 BULK         => [4 3 2]
		EXPIRE b 100                               => :1
		LMOVEM b b RIGHT RIGHT COUNT 99 OBO        => [2 3 4 5 7 6 8 9 1]
		LRANGE b 0 -1                              => [2 3 4 5 7 6 8 9 1]
		TTL b                                      => :100
		LMOVEM b a LEFT LEFT COUNT 2               => -ERR syntax error
		LMOVEM b a LEFT LEFT COUNT 0 OBO           => -ERR count should be greater than 0
	`)
	waiting.Script("BLMOVEM a c LEFT RIGHT 0 EXACTLY 2 OBO =>")
	c.Script("RPUSH a x => :1")
	waiting.Expect("")
	c.Script("RPUSH a y z => :3")
	waiting.Expect("[x y]")
}
