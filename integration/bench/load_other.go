//go:build !linux

package main

import "errors"

func callFromRing([]*caller, *progress) error { return errors.ErrUnsupported }
