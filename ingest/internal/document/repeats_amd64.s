//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// -16 to 15. As a shuffle, the 16 from n on move n bytes to the end, behind zeros.
DATA places<>+0(SB)/8, $0xf7f6f5f4f3f2f1f0
DATA places<>+8(SB)/8, $0xfffefdfcfbfaf9f8
DATA places<>+16(SB)/8, $0x0706050403020100
DATA places<>+24(SB)/8, $0x0f0e0d0c0b0a0908
GLOBL places<>(SB), RODATA|NOPTR, $32

// The shuffle that makes a number of nanoseconds of ss.fffffffff.
DATA nanoPlaces<>+0(SB)/8, $0x0301008080808080
DATA nanoPlaces<>+8(SB)/8, $0x0b0a090807060504
GLOBL nanoPlaces<>(SB), RODATA|NOPTR, $16

// '0' in each byte.
DATA zeros<>+0(SB)/8, $0x3030303030303030
DATA zeros<>+8(SB)/8, $0x3030303030303030
GLOBL zeros<>(SB), RODATA|NOPTR, $16

// 9 in each byte.
DATA nines<>+0(SB)/8, $0x0909090909090909
DATA nines<>+8(SB)/8, $0x0909090909090909
GLOBL nines<>(SB), RODATA|NOPTR, $16

// '.' in each byte.
DATA points<>+0(SB)/8, $0x2e2e2e2e2e2e2e2e
DATA points<>+8(SB)/8, $0x2e2e2e2e2e2e2e2e
GLOBL points<>(SB), RODATA|NOPTR, $16

// What joins digits into pairs, fours and eights.
DATA weights<>+0(SB)/8, $0x010a010a010a010a
DATA weights<>+8(SB)/8, $0x010a010a010a010a
DATA weights<>+16(SB)/8, $0x0001006400010064
DATA weights<>+24(SB)/8, $0x0001006400010064
DATA weights<>+32(SB)/8, $0x0001271000012710
DATA weights<>+40(SB)/8, $0x0001271000012710
GLOBL weights<>(SB), RODATA|NOPTR, $48

// The powers of ten that a float64 holds exactly, as it does any 15 digits. Their
// quotient is rounded once, as in package number.
DATA powers<>+0(SB)/8, $1e0
DATA powers<>+8(SB)/8, $1e1
DATA powers<>+16(SB)/8, $1e2
DATA powers<>+24(SB)/8, $1e3
DATA powers<>+32(SB)/8, $1e4
DATA powers<>+40(SB)/8, $1e5
DATA powers<>+48(SB)/8, $1e6
DATA powers<>+56(SB)/8, $1e7
DATA powers<>+64(SB)/8, $1e8
DATA powers<>+72(SB)/8, $1e9
DATA powers<>+80(SB)/8, $1e10
DATA powers<>+88(SB)/8, $1e11
DATA powers<>+96(SB)/8, $1e12
DATA powers<>+104(SB)/8, $1e13
DATA powers<>+112(SB)/8, $1e14
GLOBL powers<>(SB), RODATA|NOPTR, $120

// Throughout, SI is the place in the document, DI the shape and R8 the sample.

// LITERAL passes one of the shape's fields, 32 bytes at a time, or else goes to differs.
#define LITERAL(field, again, last, differs) \
	MOVQ      field(DI), BX;       \
	MOVQ      (field+8)(DI), CX;   \
again:                             \
	VMOVDQU   (SI), Y0;            \
	VPCMPEQB  (BX), Y0, Y0;        \
	VPMOVMSKB Y0, AX;              \
	NOTL      AX;                  \
	CMPQ      CX, $32;             \
	JLE       last;                \
	TESTL     AX, AX;              \
	JNZ       differs;             \
	ADDQ      $32, SI;             \
	ADDQ      $32, BX;             \
	SUBQ      $32, CX;             \
	JMP       again;               \
last:                              \
	BZHIL     CX, AX, AX;          \
	JNZ       differs;             \
	ADDQ      CX, SI

// DIGITS reads 16 bytes into X0. X1 gets the digits' values, with 0 for all else,
// and AX a bit for each digit.
#define DIGITS \
	VMOVDQU   (SI), X0;            \
	VPSUBB    zeros<>(SB), X0, X1; \
	VPMINUB   nines<>(SB), X1, X2; \
	VPCMPEQB  X1, X2, X2;          \
	VPMOVMSKB X2, AX;              \
	VPAND     X2, X1, X1

// POINTS gives BX a bit for each point in X0.
#define POINTS \
	VPCMPEQB  points<>(SB), X0, X2; \
	VPMOVMSKB X2, BX

// JOIN makes the 16 digits of X1 a number in AX.
#define JOIN \
	VPMADDUBSW weights<>+0(SB), X1, X1;  \
	VPMADDWD   weights<>+16(SB), X1, X1; \
	VPACKUSDW  X1, X1, X1;               \
	VPMADDWD   weights<>+32(SB), X1, X1; \
	VMOVQ      X1, BX;                   \
	MOVL       BX, AX;                   \
	SHRQ       $32, BX;                  \
	IMUL3Q     $100000000, AX, AX;       \
	ADDQ       BX, AX

// SEQUENCE reads 1 to 16 digits. One more would fail the LITERAL that follows.
#define SEQUENCE \
	DIGITS;                      \
	NOTL    AX;                  \
	TZCNTL  AX, CX;              \
	JZ      undecided;           \
	ADDQ    CX, SI;              \
	VPSHUFB (R9)(CX*1), X1, X1;  \
	JOIN;                        \
	MOVQ    AX, wideSample_sequence(R8)

// TIME reads the minute, a colon, two digits, perhaps a point with 1 to 9 more, and Z.
// CX is the length of the seconds.
#define TIME \
	MOVQ         minute+24(FP), BX;        \
	VMOVDQU      (SI), X0;                 \
	VPXOR        (BX), X0, X0;             \
	VPTEST       X0, X0;                   \
	JNZ          undecided;                \
	CMPB         16(SI), $':';             \
	JNE          undecided;                \
	ADDQ         $17, SI;                  \
	DIGITS;                                \
	POINTS;                                \
	ANDL         $4, BX;                   \
	ORL          AX, BX;                   \
	NOTL         BX;                       \
	TZCNTL       BX, CX;                   \
	ANDL         $7, AX;                   \
	CMPL         AX, $3;                   \
	JNE          undecided;                \
	CMPL         CX, $3;                   \
	JEQ          undecided;                \
	CMPL         CX, $12;                  \
	JGT          undecided;                \
	CMPB         (SI)(CX*1), $'Z';         \
	JNE          undecided;                \
	LEAQ         1(SI)(CX*1), SI;          \
	VMOVD        CX, X2;                   \
	VPBROADCASTB X2, X2;                   \
	VPCMPGTB     16(R9), X2, X2;           \
	VPAND        X2, X1, X1;               \
	VPSHUFB      nanoPlaces<>(SB), X1, X1; \
	JOIN;                                  \
	MOVQ         $61000000000, BX;         \
	CMPQ         AX, BX;                   \
	JGE          undecided;                \
	MOVQ         AX, wideSample_nanos(R8)

// func matchSample(doc *byte, shape *wideShape, numbers int, minute *[16]byte, sample *wideSample) int
TEXT ·matchSample(SB), NOSPLIT, $0-48
	MOVQ doc+0(FP), SI
	MOVQ shape+8(FP), DI
	MOVQ sample+32(FP), R8
	LEAQ places<>(SB), R9
	LITERAL(wideShape_Head, head, headEnd, other)
	CMPB wideShape_Swapped(DI), $0
	JNE  swapped
	SEQUENCE
	LITERAL(wideShape_Middle, middle, middleEnd, undecided)
	TIME

attributesRead:
	LITERAL(wideShape_Tail, tail, tailEnd, undecided)
	MOVQ numbers+16(FP), R10
	LEAQ powers<>(SB), R11
	ADDQ $wideSample_values, R8

number:
	// A number is digits, with perhaps a minus before them and one point.
	DIGITS
	POINTS
	XORL   R12, R12
	CMPB   (SI), $'-'
	SETEQ  R12          // the sign
	BLSIL  BX, BX
	LEAL   (AX)(R12*1), CX
	ORL    BX, CX
	NOTL   CX
	TZCNTL CX, CX       // its length
	CMPL   CX, $15
	JGT    undecided
	BZHIL  CX, AX, AX
	JZ     undecided    // it has no digit
	ADDQ   CX, SI
	BTSL   CX, BX
	TZCNTL BX, DX       // where its whole part ends
	CMPL   DX, CX
	SBBL   $0, CX       // its length without the point

	// Places from the point on take the next byte. The minus counts as a leading 0.
	LEAL         -1(DX), AX
	VMOVD        AX, X2
	VPBROADCASTB X2, X2
	VMOVDQU      (R9)(CX*1), X3
	VPCMPGTB     X2, X3, X2
	VPSUBB       X2, X3, X3
	VPSHUFB      X3, X1, X1
	JOIN
	SUBL         DX, CX
	VCVTSI2SDQ   AX, X1, X1
	VDIVSD       (R11)(CX*8), X1, X1
	VMOVQ        X1, AX
	SHLQ         $63, R12
	ORQ          R12, AX
	MOVQ         AX, (R8)
	DECQ         R10
	JZ           numbersRead
	CMPB         (SI), $' '
	JNE          undecided
	INCQ         SI
	ADDQ         $8, R8
	JMP          number

numbersRead:
	LITERAL(wideShape_EndTag, endTag, endTagEnd, undecided)
	SUBQ doc+0(FP), SI
	MOVQ SI, ret+40(FP)
	VZEROUPPER
	RET

swapped:
	TIME
	LITERAL(wideShape_Middle, swappedMiddle, swappedMiddleEnd, undecided)
	SEQUENCE
	JMP attributesRead

other:
	MOVQ $0, ret+40(FP)
	VZEROUPPER
	RET

undecided:
	MOVQ $const_undecided, ret+40(FP)
	VZEROUPPER
	RET
