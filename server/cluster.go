package server

import "errors"

func (s *Server) setUpCluster() error {
	if s.config().Engine.ClusterEnabled {
		return errors.New("cluster mode is not available")
	}
	return nil
}
