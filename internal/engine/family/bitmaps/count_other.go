//go:build !amd64

package bitmaps

func countLines(data []byte) int { return countLinesPortably(data) }
