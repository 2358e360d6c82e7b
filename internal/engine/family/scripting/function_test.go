package scripting_test

import (
	"fmt"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// source returns a library with one function, which returns the library's name.
func source(library, function string) string {
	return fmt.Sprintf("#!lua name=%s\nredis.register_function('%s', function() return '%[1]s' end)", library, function)
}

func load(library, function string) string {
	return fmt.Sprintf("FUNCTION LOAD REPLACE %q", source(library, function))
}

func TestFunctions(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Do("FUNCTION", "LOAD", `#!lua name=Counter
		local calls = 0
		redis.register_function('add', function(keys, args) calls = calls + 1; return redis.call('incrby', keys[1], args[1]) end)
		redis.register_function{function_name = 'Calls', description = 'so far', flags = {'no-writes'}, callback = function() return calls end}`)
	c.Script(`
		FCALL ADD 1 n 5             => :5
		FCALL_RO calls 0            => :1
		FCALL_RO add 1 n 5          => -ERR Can not execute a script with write flag using *_ro command.
		FCALL add 1 n x             => -ERR value is not an integer or out of range script: add, on @user_function:3.
		FCALL add x                 => -ERR Bad number of keys provided
		FCALL none x                => -ERR Function not found
		FUNCTION LIST LIBRARYNAME c* => [[library_name Counter engine LUA functions [[name add description (nil) flags []] [name Calls description so far flags [no-writes]]]]]
		FUNCTION LIST LIBRARYNAME x => []
		FUNCTION LIST LIBRARYNAME   => -ERR library name argument was not given
		FUNCTION STATS              => [running_script (nil) engines [LUA [libraries_count :1 functions_count :2]]]
		FUNCTION DELETE counter     => -ERR Library not found
		FUNCTION DELETE Counter     => OK
		FCALL add 1 n 5             => -ERR Function not found
	`)
	expectInfo(t, s, "used_memory_functions", "0")
}

func TestFailedLoadChangesNothing(t *testing.T) {
	s := enginetest.New(t)
	c := s.Connect()
	c.Script(load("a", "f") + " => a\n" + load("b", "g") + " => b")
	journal, changes := s.Journal(), s.Engine.Stats.Changes
	c.Script(load("a", "G") + ` => -ERR Function G already exists
		FUNCTION LOAD "#!lua name=a\n"                          => -ERR Library 'a' already exists
		FUNCTION LOAD REPLACE "#!lua name=a\n"                  => -ERR No functions registered
		FUNCTION LOAD REPLACE "#!lua name=a\n("                 => -ERR Error compiling function: user_function:2: ...
		FUNCTION LOAD REPLACE "#!lua name=a\nredis.call('x')"   => -ERR Error registering functions: ERR user_function:2: Script attempted to access nonexistent global variable 'call'
		FUNCTION LOAD REPLACE "#!lua name=a\nx = 1"             => -ERR Error registering functions: ERR user_function:2: Attempt to modify a readonly table
		FUNCTION LOAD "#!lua name=c\nredis.register_function{flags = {'x'}}" => -ERR Error registering functions: ERR unknown flag given
		FUNCTION LOAD "return 1"                                => -ERR Missing library metadata
		FUNCTION LOAD "#!lua\n"                                 => -ERR Library name was not given
		FUNCTION LOAD "#!lua name=a-b\n"                        => -ERR Library names can only contain...
		FUNCTION LOAD "#!js name=c\n"                           => -ERR Engine 'js' not found
		FUNCTION LOAD NOW x                                     => -ERR Unknown option given: NOW
		FCALL f 0                                               => a
	`)
	expectJournal(t, s, journal...)
	if changes != 2 || s.Engine.Stats.Changes != 2 {
		t.Errorf("two loads count as %d changes, and then %d", changes, s.Engine.Stats.Changes)
	}
}

func TestDumpAndRestore(t *testing.T) {
	c := enginetest.New(t).Connect()
	c.Script(load("a", "f") + " => a")
	payload := c.Do("FUNCTION", "DUMP").Text
	restore := func(payload, policy, want string) {
		t.Helper()
		if got := c.Do("FUNCTION", "RESTORE", payload, policy).String(); got != want {
			t.Errorf("RESTORE %s: got %s, want %s", policy, got, want)
		}
	}
	restore(payload, "APPEND", "-ERR Library a already exists")
	restore(payload, "REPLACE", "OK")
	restore(payload[1:], "REPLACE", "-ERR DUMP payload version or checksum are wrong")
	restore(string(codec.SealPayload([]byte{0})), "REPLACE", "-ERR given type is not a function")
	restore(string(codec.SealPayload([]byte{codec.OpFunction, 9})), "REPLACE", "-ERR Failed loading library payload")
	c.Script(load("a", "g") + " => a\n" + load("b", "f") + " => b")
	restore(payload, "REPLACE", "-ERR Function f already exists")
	c.Script("FCALL g 0 => a\nFCALL f 0 => b")
	restore(payload, "FLUSH", "OK")
	c.Script("FCALL f 0 => a\nFCALL g 0 => -ERR Function not found")
}

func TestLibrariesPersist(t *testing.T) {
	live := enginetest.New(t)
	live.Connect().Script(load("a", "f") + " => a\nFUNCTION FLUSH => OK\n" + load("b", "g") + " => b")
	expectJournal(t, live, "SELECT 0", "FUNCTION LOAD REPLACE "+source("a", "f"), "FUNCTION FLUSH", "FUNCTION LOAD REPLACE "+source("b", "g"))
	snapshot := live.Engine.Snapshot(true, func() {})
	snapshot.Close(false)

	other := enginetest.New(t)
	other.Unchecked = true
	if err := other.Parts.Scripts.Replace(snapshot.Catalog.Libraries); err != nil {
		t.Fatal(err)
	}
	if other.Parts.Scripts.Replace([][]byte{[]byte(source("x", "f")), []byte(source("y", "f"))}) == nil {
		t.Error("two libraries with the same function were installed")
	}
	replayed := []protocol.Request{{Args: [][]byte{[]byte("FUNCTION"), []byte("LOAD"), []byte(source("c", "h"))}}}
	if err := other.Engine.Relay(other.Engine.Connect(nil, peer.Identity{}, core.FromJournal), replayed, nil); err != nil {
		t.Fatal(err)
	}
	other.Connect().Script("FCALL g 0 => b\nFCALL h 0 => c\nFCALL f 0 => -ERR Function not found")
}
