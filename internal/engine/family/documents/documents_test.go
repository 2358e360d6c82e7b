package documents_test

import (
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

// inBothForms runs a script on a packed document d, and on one that a long member makes a tree.
func inBothForms(t *testing.T, members, script string) {
	t.Helper()
	for _, padding := range []int{0, 5000} {
		c := enginetest.New(t).Connect()
		c.Do("JSON.SET", "d", "$", `{`+members+`,"pad":"`+strings.Repeat("x", padding)+`"}`)
		c.Script(script)
	}
}

func TestSetAndGet(t *testing.T) {
	inBothForms(t, `"a":1,"o":{"a":[1,2]}`, `
		TYPE d                                   => ReJSON-RL
		JSON.GET d $..a                          => [1,[1,2]]
		JSON.GET d ..a                           => 1
		JSON.GET d a o.a                         => {"a":1,"o.a":[1,2]}
		JSON.GET d $.a .none                     => {"$.a":[1],".none":[]}
		JSON.GET d .none                         => -ERR Path '.none' does not exist
		JSON.GET d INDENT - NEWLINE ~ SPACE _ o  => {~-"a":_[~--1,~--2~-]~}
		JSON.GET none                            => (nil)
		JSON.SET d $.a 2 NX                      => (nil)
		JSON.SET d $.b 2 XX                      => (nil)
		JSON.SET d $.x.y 2                       => (nil)
		JSON.SET d $.x[0] 2                      => (nil)
		JSON.SET none $ 2 XX                     => (nil)
		JSON.SET d $ 2 NX                        => (nil)
		JSON.SET d $.b 2.0 NX                    => OK
		JSON.SET d $..a null                     => OK
		JSON.OBJKEYS d                           => [a o pad b]
		JSON.MSET e $ {} e $.b 7 d $.o.b 8       => OK
		JSON.MGET d none e $..b                  => [[2.0,8] (nil) [7]]
		JSON.MERGE d $.o '{"a":null,"c":{"x":null,"y":1}}' => OK
		JSON.MERGE d $.o.b null                  => OK
		JSON.MERGE d $.o.d '{"x":null}'          => OK
		JSON.GET d o                             => {"b":null,"c":{"y":1},"d":{}}
		JSON.RESP d o                            => [{ b (nil) c [{ y :1] d [{]]
		JSON.DEBUG MEMORY d $.a                  => [:1]
		EXPIRE d 100                             => :1
		JSON.DEL d $..a                          => :1
		JSON.SET d $ [1]                         => OK
		TTL d                                    => :100
		JSON.DEL d $..*                          => :1
		JSON.FORGET e                            => :1
		DBSIZE                                   => :0
		JSON.DEL d                               => :0`)
}

func TestScalars(t *testing.T) {
	inBothForms(t, `"a":1,"o":{"a":"é","t":true},"big":9223372036854775807`, `
		JSON.NUMINCRBY d $..a 2          => [3,null]
		JSON.NUMMULTBY d .a 2.0          => 6.0
		JSON.NUMINCRBY d big 1           => 9.223372036854776e18
		JSON.NUMINCRBY d o 1             => -WRONGTYPE wrong type of path value - expected number but found object
		JSON.STRAPPEND d $..a '"xy"'     => [(nil) :4]
		JSON.STRLEN d o.a                => :4
		JSON.STRLEN none                 => (nil)
		JSON.TOGGLE d $.o.*              => [(nil) :0]
		JSON.TOGGLE d o.t                => true
		JSON.TYPE d $..a                 => [number string]
		JSON.OBJLEN d $.o                => [:2]
		JSON.CLEAR d $.*                 => :3
		JSON.GET d a o                   => {"a":0,"o":{}}
		HELLO 3                          => %[...
		JSON.NUMINCRBY d a 1             => [:1]
		JSON.TYPE d $.a                  => [[integer]]
		JSON.TYPE none                   => [(nil)]`)
}

func TestPowers(t *testing.T) {
	inBothForms(t, `"n":[-2,3,0.5]`, `
		JSON.NUMPOWBY d $.n[*] 0.5 => -ERR result is not a number
		JSON.NUMPOWBY d $.n[0] 63  => [-9223372036854775808]
		JSON.NUMPOWBY d $.n[1:] 2  => [9,0.25]
		JSON.NUMPOWBY d $.n[1] 20  => [1.2157665459056929e19]
		JSON.NUMPOWBY d $.n[2] -1  => [4.0]`)
}

func TestArrays(t *testing.T) {
	inBothForms(t, `"a":[1,{"a":[]}],"o":{"a":0}`, `
		JSON.ARRINSERT d $..a 0 7 8      => [:4 :2 (nil)]
		JSON.GET d a                     => [7,8,1,{"a":[7,8]}]
		JSON.ARRINSERT d $..a 3 0        => -ERR index out of bounds
		JSON.ARRAPPEND d a 1.0           => :5
		JSON.ARRINDEX d a 1.0            => :4
		JSON.ARRINDEX d $..a 8 1 -1      => [:1 :-1 (nil)]
		JSON.ARRPOP d $..a 0             => [7 7 (nil)]
		JSON.ARRPOP d a 99               => 1.0
		JSON.ARRTRIM d a 1 -1            => :2
		JSON.ARRLEN d $..a               => [:2 :1 (nil)]
		JSON.ARRLEN d .none              => (nil)
		JSON.DEL d $.a[0,0]              => :1
		JSON.ARRTRIM d a 5 9             => :0
		JSON.ARRPOP d a                  => (nil)`)
}

func TestAFailureChangesNothing(t *testing.T) {
	deep := strings.Repeat("[", 127) + strings.Repeat("]", 127)
	inBothForms(t, `"n":[1e308,1]`, `
		JSON.SET d $.n '{"a":}'             => -ERR expected value at line 1 column 6
		JSON.SET d $.n[ 1                   => -ERR invalid JSONPath...
		JSON.SET d $.n[2] 1                 => -ERR index out of bounds
		JSON.SET d $..new 1                 => -ERR wrong static path
		JSON.SET d "$.\xff" 1               => -ERR the name is not valid UTF-8
		JSON.SET d $.n 1 NX XX              => -ERR syntax error
		JSON.SET e $.a 1                    => -ERR new objects must be created at the root
		JSON.MSET d $.n 1 e $ 1 d $.x.y 1   => -ERR Path '$.x.y' does not exist
		JSON.NUMMULTBY d $.n[*] 10          => -ERR result is not a number
		JSON.ARRAPPEND d n 1 junk           => -ERR expected value...
		JSON.ARRAPPEND d n `+deep+`         => -ERR the document would be nested...
		JSON.SET d n[0] `+deep+`            => -ERR the document would be nested...
		JSON.ARRAPPEND e $ 1                => -ERR could not perform...
		JSON.GET d n                        => [1e308,1]
		DBSIZE                              => :1
		JSON.SET d n `+deep+`               => OK
		SET s v                             => OK
		JSON.SET s $ 1                      => -WRONGTYPE...`)
}

func TestWithOtherFeatures(t *testing.T) {
	inBothForms(t, `"n":1`, `
		COPY d e                                              => :1
		LAZY JSON.NUMINCRBY d n 1                             => ...
		EVAL "return redis.call('JSON.GET', KEYS[1], 'n')" 1 d => 2
		JSON.GET e n                                          => 1
		WATCH d                                               => OK
		JSON.SET d n 3                                        => OK
		MULTI                                                 => OK
		EXEC                                                  => (nil)
		SCAN 0 MATCH d TYPE ReJSON-RL                         => [0 [d]]
		SORT d                                                => -WRONGTYPE...
		ZUNION 1 d                                            => -WRONGTYPE...
		ACL SETUSER u on nopass ~* +@json                     => OK
		ACL DRYRUN u JSON.GET d                               => OK
		ACL DRYRUN u BF.ADD d a                               => User u has no permissions...`)
}

func TestALongReplyIsRefusedUnlessItWouldBeLost(t *testing.T) {
	c := enginetest.New(t, func(s *core.Settings) { s.MaxBulkBytes = 1000 }).Connect()
	c.Do("JSON.SET", "d", "$", `[["`+strings.Repeat("x", 600)+`"]]`)
	c.Do("JSON.ARRAPPEND", "d", "$[0]", `"`+strings.Repeat("y", 600)+`"`)
	c.Script(`
		JSON.GET d    => -ERR the reply exceeds...
		JSON.ARRPOP d => ["xxx...`)
}
