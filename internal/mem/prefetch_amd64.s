//go:build !purego

#include "textflag.h"

// func prefetch(addrs *uintptr, n int)
TEXT ·prefetch(SB), NOSPLIT, $0-16
	MOVQ addrs+0(FP), DI
	MOVQ n+8(FP), DX
	LEAQ (DI)(DX*8), DX

loop:
	MOVQ       (DI), BX
	ADDQ       $8, DI
	PREFETCHT0 (BX)
	CMPQ       DI, DX
	JB         loop
	RET

// func prefetchToWrite(addrs *uintptr, n int)
TEXT ·prefetchToWrite(SB), NOSPLIT, $0-16
	MOVQ addrs+0(FP), DI
	MOVQ n+8(FP), DX
	LEAQ (DI)(DX*8), DX

loop:
	MOVQ (DI), BX
	ADDQ $8, DI
	BYTE $0x0f; BYTE $0x0d; BYTE $0x0b // PREFETCHW (BX), which the assembler lacks
	CMPQ DI, DX
	JB   loop
	RET
