package integration

import (
	"testing"

	"github.com/lazuli-db/lazuli/integration/harness"
)

func TestDebugReloadLoadsEveryTypeThatASaveWrites(t *testing.T) {
	t.Parallel()
	c := harness.Lazuli(t, "--dbfilename", "dump.rdb").Client()
	c.Expect("JSON.SET document $ 7", "OK")
	c.Expect("BF.ADD filter x", ":1")
	c.Expect("DEBUG RELOAD NOFLUSH MERGE", "OK")
	c.Expect("DEL document filter", ":2")
	c.Expect("DEBUG RELOAD NOSAVE", "OK")
	c.Expect("JSON.GET document", "7")
	c.Expect("BF.EXISTS filter x", ":1")
}
