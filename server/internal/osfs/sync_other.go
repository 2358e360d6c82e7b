//go:build !linux

package osfs

import "github.com/cockroachdb/pebble/v2/vfs"

func yielding(file vfs.File) vfs.File { return file }
