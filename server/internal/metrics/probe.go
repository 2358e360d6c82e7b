package metrics

import (
	"fmt"
	"net/http"
)

// Probe adds a route for load balancers, before Listen. It answers 200 if the server is ready and check returns nil, and otherwise 503.
func (e *Endpoint) Probe(path string, check func() error) {
	e.probes[path] = func(w http.ResponseWriter, _ *http.Request) {
		err := e.unready()
		if err == nil {
			err = check()
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok")
	}
}
