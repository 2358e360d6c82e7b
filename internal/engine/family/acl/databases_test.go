package acl_test

import (
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestRulesLimitDatabases(t *testing.T) {
	s := enginetest.New(t)
	admin, c := s.Connect(), s.Connect()
	admin.Script(`
		ACL SETUSER u on nopass ~* +@all -@timeseries db=2,1,2 (db=3 ~a* +@all) => OK
		ACL SETUSER v db=1,        => -ERR Error in ACL SETUSER modifier 'db=1,': Syntax error
		ACL SETUSER v db=-1        => -ERR Error in ACL SETUSER modifier 'db=-1': The provided database ID is out of range
		ACL SETUSER v resetdbs alldbs => OK
		ACL LIST => [user default on nopass sanitize-payload ~* &* +@all user u on nopass sanitize-payload ~* resetchannels db=1,2 +@all -@timeseries (~a* resetchannels db=3 +@all) user v off sanitize-payload resetchannels -@all]
	`)
	c.Script(`
		AUTH u any        => OK
		PING              => PONG
		GET k             => -NOPERM No permissions to access a database
		DBSIZE            => -NOPERM No permissions to access a database
		LAZY SET k v      => -NOPERM No permissions to access a database
		MULTI             => OK
		GET k             => QUEUED
		SELECT 1          => QUEUED
		SET k v           => QUEUED
		EXEC              => [-NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. This command is no longer allowed for the following reason: no permission to access the database OK OK]
		SELECT 0          => -NOPERM No permissions to access a database
		MOVE k 0          => -NOPERM...
		COPY k l DB 4     => -NOPERM...
		COPY k l DB 2     => :1
		SWAPDB 1 0        => -NOPERM No permissions to access a database
		FLUSHALL          => -NOPERM No permissions to access a database
		EVAL "redis.call('SELECT',0)" 0 => -ERR ACL failure in script...
		EVAL "redis.call('SELECT',3) return redis.call('GET','k')" 0 => -ERR ACL failure in script...
		SELECT 3          => OK
		GET a             => (nil)
		GET k             => -NOPERM No permissions to access a key
		SORT a BY *       => -ERR BY option of SORT denied due to insufficient ACL permissions.
	`)
}
