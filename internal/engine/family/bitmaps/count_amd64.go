package bitmaps

import "golang.org/x/sys/cpu"

// countLinesByInstruction is countLinesPortably in assembly. The compiler asks before
// every word whether the processor has the instruction, and does not fetch ahead.
//
//go:noescape
func countLinesByInstruction(data []byte) int

func countLines(data []byte) int {
	if cpu.X86.HasPOPCNT {
		return countLinesByInstruction(data)
	}
	return countLinesPortably(data)
}
