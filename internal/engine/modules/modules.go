// Package modules names the modules of Redis 8 whose commands are built in.
// Clients look for them in MODULE LIST, HELLO and INFO. It holds no state.
package modules

import (
	"fmt"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

const version = 80600 // 8.6.0

type module struct {
	name     string
	category spec.Categories
}

func builtIn() []module { return []module{{"ReJSON", spec.InJSON}, {"bf", spec.InBloom}} }

// Category returns the category of a module's commands, or none.
func Category(name []byte) spec.Categories {
	for _, m := range builtIn() {
		if strings.EqualFold(string(name), m.name) {
			return m.category
		}
	}
	return 0
}

// List writes the modules as MODULE LIST and HELLO give them.
func List(w *protocol.Writer) {
	modules := builtIn()
	w.Array(len(modules))
	for _, m := range modules {
		w.Map(4)
		w.BulkString("name")
		w.BulkString(m.name)
		w.BulkString("ver")
		w.Int(version)
		w.BulkString("path")
		w.BulkString("")
		w.BulkString("args")
		w.Array(0)
	}
}

// Report writes INFO's section.
func Report(i *info.Section) {
	for _, m := range builtIn() {
		i.Text("module", fmt.Sprintf("name=%s,ver=%d,api=1,filters=0,usedby=[],using=[],options=[]", m.name, version))
	}
}
