package sets_test

import (
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestCountingUnionsAndDifferences(t *testing.T) {
	enginetest.New(t).Connect().Script(`
		SADD a 1 2 3 4                  => :4
		SADD b 3 4 x                    => :3
		SADD c x y                      => :2
		SUNIONCARD 4 a b c none         => :6
		SUNIONCARD 3 a b c APPROX LIMIT 5 => :5
		SUNIONCARD 2 a a LIMIT 0        => :4
		SDIFFCARD 3 a b none            => :2
		SDIFFCARD 2 a c LIMIT 3         => :3
		SDIFFCARD 2 none a              => :0
		SDIFFCARD 1 a APPROX            => -ERR syntax error
		SUNIONCARD 2 a                  => -ERR Number of keys can't be greater than number of args
	`)
}
