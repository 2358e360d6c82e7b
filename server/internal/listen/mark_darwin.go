package listen

import (
	"errors"
	"net"
)

func mark(net.Listener, int64) error { return errors.ErrUnsupported }
