package connection

import "github.com/lazuli-db/lazuli/internal/engine/core"

func (d *Directory) kill(c *core.Call) {
	if len(c.Args) == 3 {
		if killAll(c.Engine, filters{"addr": d.parseProperty(c, "addr", c.Args[2])}) == 0 {
			c.Error("ERR No such client")
		} else {
			c.OK()
		}
		return
	}
	fs := filters{"skipme": func(cl *core.Client) bool { return cl != c.Client }}
	if d.parseFilters(c, fs) {
		c.Int(killAll(c.Engine, fs))
	}
}

func killAll(e *core.Engine, fs filters) int {
	chosen := fs.choose(e)
	for _, cl := range chosen {
		cl.Kill()
	}
	return len(chosen)
}
