package enginetest_test

import (
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/enginetest"
)

func TestAPanicUnderTheLockDoesNotHangTheCleanup(t *testing.T) {
	s := enginetest.New(t)
	s.Engine.Register(&core.Command{Name: "broken", Arity: 1, Run: func(*core.Call) { panic("broken") }})
	defer func() {
		if recover() == nil {
			t.Error("the panic did not reach the test")
		}
	}()
	s.Connect().Do("BROKEN")
}
