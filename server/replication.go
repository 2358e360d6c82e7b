package server

import "github.com/lazuli-db/lazuli/engine"

func (s *Server) setUpReplication() error {
	s.engine.AddInfo("Replication", func(i *engine.Info) {
		i.Text("role", "master")
		i.Int("connected_slaves", 0)
	})
	return nil
}
