#include "textflag.h"

// func countLinesByInstruction(data []byte) int
TEXT ·countLinesByInstruction(SB), NOSPLIT, $0-32
	MOVQ data_base+0(FP), SI
	MOVQ data_len+8(FP), CX
	XORQ AX, AX
	XORQ BX, BX
	SHRQ $6, CX
	JZ   done

line:
	PREFETCHT0 2048(SI)
	POPCNTQ    0(SI), R8
	POPCNTQ    8(SI), R9
	POPCNTQ    16(SI), R10
	POPCNTQ    24(SI), R11
	POPCNTQ    32(SI), R12
	POPCNTQ    40(SI), R13
	POPCNTQ    48(SI), DX
	POPCNTQ    56(SI), DI
	ADDQ       R8, AX
	ADDQ       R9, BX
	ADDQ       R10, AX
	ADDQ       R11, BX
	ADDQ       R12, AX
	ADDQ       R13, BX
	ADDQ       DX, AX
	ADDQ       DI, BX
	ADDQ       $64, SI
	DECQ       CX
	JNZ        line

done:
	ADDQ BX, AX
	MOVQ AX, ret+24(FP)
	RET
