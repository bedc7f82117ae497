//go:build !purego

#include "textflag.h"

// SPLAT fills y, whose lower half is x, with a 64-bit constant.
#define SPLAT(constant, x, y) \
	MOVQ         $constant, AX \
	VMOVQ        AX, x         \
	VPBROADCASTQ x, y

// EDGES writes the offsets of the lowest eight bits of AX and drops them.
#define EDGES \
	MOVBLZX   AX, BX         \
	SHRL      $8, AX         \
	VPMOVZXBW (R8)(BX*8), X0 \
	VPADDW    X13, X0, X0    \
	VMOVDQU   X0, (DI)       \
	VPADDW    X12, X13, X13  \
	POPCNTL   BX, BX         \
	LEAQ      (DI)(BX*2), DI

// func findEdges(edges *uint16, text *byte, length int, low, span byte, setBits *[256][8]byte) int
TEXT ·findEdges(SB), NOSPLIT, $0-48
	MOVQ         edges+0(FP), DI
	MOVQ         text+8(FP), SI
	MOVQ         length+16(FP), CX
	MOVBLZX      low+24(FP), AX
	VMOVD        AX, X10
	VPBROADCASTB X10, Y10
	MOVBLZX      span+25(FP), AX
	VMOVD        AX, X11
	VPBROADCASTB X11, Y11
	MOVQ         setBits+32(FP), R8
	SPLAT(0x0008000800080008, X12, Y12)
	VPXOR        X13, X13, X13 // the offset of the next eight bytes
	MOVL         $1, DX        // whether the byte before parts words

block:
	VMOVDQU   (SI), Y0
	VPSUBB    Y10, Y0, Y0
	VPMINUB   Y11, Y0, Y1
	VPCMPEQB  Y1, Y0, Y0
	VPMOVMSKB Y0, BX
	LEAL      (DX)(BX*2), AX
	XORL      BX, AX         // a bit for each byte that differs from the one before
	SHRL      $31, BX
	MOVL      BX, DX
	EDGES
	EDGES
	EDGES
	EDGES
	ADDQ      $32, SI
	SUBQ      $32, CX
	JA        block

	SUBQ edges+0(FP), DI
	SHRQ $1, DI
	MOVQ DI, ret+40(FP)
	VZEROUPPER
	RET

// SHAPE leaves the digits of the word whose edges are at offset(DX) in x, and
// its shape in r. One comparison finds a minus in the first byte and points in
// the others.
#define SHAPE(offset, x, r) \
	MOVWLZX   offset(DX), AX       \
	MOVWLZX   (offset+2)(DX), r    \
	VPADDB    (SI)(AX*1), X6, x    \
	SUBL      AX, r                \
	CMPL      r, R13               \
	CMOVLHI   R13, r               \
	VPCMPEQB  X7, x, X4            \
	VPMOVMSKB X4, AX               \
	ORL       $0x10000, AX         \
	SHRL      $1, AX               \
	ADCL      r, r                 \
	TZCNTL    AX, AX               \
	SHLL      $4, r                \
	ADDL      AX, r                \
	LEAL      (r)(r*1), AX         \
	VPSHUFB   (R8)(AX*8), x, x

// func convertWords(dst *float64, text *byte, edges *uint16, words int, digits *[shapeCount][wordBytes]byte, divisor *[shapeCount]float64) bool
TEXT ·convertWords(SB), NOSPLIT, $0-49
	MOVQ    dst+0(FP), DI
	MOVQ    text+8(FP), SI
	MOVQ    edges+16(FP), DX
	MOVQ    words+24(FP), CX
	MOVQ    digits+32(FP), R8
	MOVQ    divisor+40(FP), R9
	MOVL    $17, R13                     // the longest length in a shape
	SPLAT(0xd0d0d0d0d0d0d0d0, X6, Y6)    // -'0'
	SPLAT(0xfefefefefefefefe, X7, Y7)    // '.'-'0'
	MOVL    $0xfd, AX                    // '-'-'0'
	VPINSRB $0, AX, X7, X7
	SPLAT(0x0909090909090909, X8, Y8)
	SPLAT(0x010a010a010a010a, X9, Y9)    // 10 and 1
	SPLAT(0x0001006400010064, X10, Y10)  // 100 and 1
	SPLAT(0x0001271000012710, X11, Y11)  // 10,000 and 1
	SPLAT(100000000, X12, Y12)
	SPLAT(0x4330000000000000, X13, Y13)  // 2^52
	VPXOR   Y14, Y14, Y14                // the lanes that had a NaN

group:
	SHAPE(0, X0, BX)
	SHAPE(4, X1, R10)
	SHAPE(8, X2, R11)
	SHAPE(12, X3, R12)
	VINSERTI128 $1, X2, Y0, Y0
	VINSERTI128 $1, X3, Y1, Y1

	// Y5 = the divisors
	VMOVSD      (R9)(BX*8), X5
	VMOVHPD     (R9)(R10*8), X5, X5
	VMOVSD      (R9)(R11*8), X4
	VMOVHPD     (R9)(R12*8), X4, X4
	VINSERTF128 $1, X4, Y5, Y5

	// All ones, a NaN, replace that of a word with a byte that is no digit.
	VPSUBUSB  Y8, Y0, Y2
	VPSUBUSB  Y8, Y1, Y3
	VPACKSSWB Y3, Y2, Y2
	VPXOR     Y3, Y3, Y3
	VPCMPEQQ  Y3, Y2, Y2
	VPCMPEQQ  Y3, Y2, Y2
	VPOR      Y2, Y5, Y5
	VCMPPD    $3, Y5, Y5, Y2
	VPOR      Y2, Y14, Y14

	// Join the digits into twos, fours, eights and the whole.
	VPMADDUBSW Y9, Y0, Y0
	VPMADDUBSW Y9, Y1, Y1
	VPMADDWD   Y10, Y0, Y0
	VPMADDWD   Y10, Y1, Y1
	VPACKUSDW  Y1, Y0, Y0
	VPMADDWD   Y11, Y0, Y0
	VPSRLQ     $32, Y0, Y1
	VPMULUDQ   Y12, Y0, Y0
	VPADDQ     Y1, Y0, Y0

	// An integer below 2^52 becomes a float as the fraction bits of 2^52.
	VPOR    Y13, Y0, Y0
	VSUBPD  Y13, Y0, Y0
	VDIVPD  Y5, Y0, Y0
	VMOVUPD Y0, (DI)

	ADDQ $32, DI
	ADDQ $16, DX
	SUBQ $4, CX
	JA   group

	VPTEST Y14, Y14
	SETEQ  ret+48(FP)
	VZEROUPPER
	RET

// FETCH fills y with the first eight bytes of the word whose edges are at offset(DX).
#define FETCH(offset, y) \
	MOVWLZX      offset(DX), AX \
	VPBROADCASTQ (SI)(AX*1), y

// func convertShortWords(dst *float64, text *byte, edges *uint16, words int) bool
TEXT ·convertShortWords(SB), NOSPLIT, $0-33
	MOVQ  dst+0(FP), DI
	MOVQ  text+8(FP), SI
	MOVQ  edges+16(FP), DX
	MOVQ  words+24(FP), CX
	SPLAT(0x3ff0000000000000, X5, Y5)   // 1.0
	SPLAT(0x3030303030303030, X6, Y6)   // '0'
	SPLAT(0x1d1d1d1d1d1d1d1d, X7, Y7)   // '-'^'0'
	SPLAT(0x1e1e1e1e1e1e1e1e, X8, Y8)   // '.'^'0'
	SPLAT(0x010a010a010a010a, X9, Y9)   // 10 and 1
	SPLAT(0x0001006400010064, X10, Y10) // 100 and 1
	SPLAT(0x0001271000012710, X11, Y11) // 10,000 and 1
	SPLAT(0xfff80008, X12, Y12)         // 8 and -8
	SPLAT(64, X13, Y13)
	VPXOR Y14, Y14, Y14                 // the largest of the bytes that must be at most 9
	VPXOR Y15, Y15, Y15

group:
	// Y0 = a word in each lane, with its digits as 0 to 9
	FETCH(0, Y0)
	FETCH(4, Y1)
	FETCH(8, Y2)
	FETCH(12, Y3)
	VPBLENDD $0x0c, Y1, Y0, Y0
	VPBLENDD $0xc0, Y3, Y2, Y2
	VPBLENDD $0xf0, Y2, Y0, Y0
	VPXOR    Y6, Y0, Y0

	// Y1 = the bits past each word's end, which must not be negative
	VPMOVZXDQ (DX), Y1
	VPMADDWD  Y12, Y1, Y1
	VPADDD    Y13, Y1, Y1
	VPSRLQ    $8, Y1, Y2

	// The last byte must be a digit.
	VPSLLVQ Y1, Y0, Y3
	VPSRLQ  $56, Y3, Y3
	VPOR    Y3, Y2, Y2
	VPMAXUB Y2, Y14, Y14

	// A leading minus becomes a zero, and the sign in Y4. Then align right.
	VPCMPEQB Y7, Y0, Y2
	VPSLLQ   $63, Y2, Y4
	VPSLLQ   $56, Y2, Y2
	VPSRLQ   $56, Y2, Y2
	VPANDN   Y0, Y2, Y0
	VPSLLVQ  Y1, Y0, Y0

	// Y1 = a 1 in place of the point. Read as digits, that is the divisor.
	VPCMPEQB Y8, Y0, Y1
	VPABSB   Y1, Y1

	// The bytes before the first point move up and cover it.
	VPSLLQ    $8, Y1, Y2
	VPSUBQ    Y2, Y15, Y2
	VPCMPEQQ  Y15, Y1, Y3
	VPOR      Y3, Y2, Y2     // the bytes that stay
	VPSLLQ    $8, Y0, Y3
	VPBLENDVB Y2, Y0, Y3, Y0
	VPMAXUB   Y0, Y14, Y14

	// Join the digits of both into twos, fours and eights.
	VPMADDUBSW   Y9, Y0, Y0
	VPMADDUBSW   Y9, Y1, Y1
	VPMADDWD     Y10, Y0, Y0
	VPMADDWD     Y10, Y1, Y1
	VPACKUSDW    Y1, Y0, Y0
	VPMADDWD     Y11, Y0, Y0
	VPERMQ       $0xd8, Y0, Y0
	VEXTRACTI128 $1, Y0, X1

	VCVTDQ2PD X0, Y0
	VCVTDQ2PD X1, Y1
	VMAXPD    Y5, Y1, Y1 // without a point
	VPOR      Y4, Y1, Y1
	VDIVPD    Y1, Y0, Y0
	VMOVUPD   Y0, (DI)

	ADDQ $32, DI
	ADDQ $16, DX
	SUBQ $4, CX
	JA   group

	SPLAT(0x0909090909090909, X0, Y0)
	VPSUBUSB Y0, Y14, Y14
	VPTEST   Y14, Y14
	SETEQ    ret+32(FP)
	VZEROUPPER
	RET
