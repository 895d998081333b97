// All that is particular to the Cortex-M4: the vector table, reset, and the semihosting trap.
        .syntax unified
        .thumb

        .section .vectors, "a"
        .word   stackEnd
        .word   reset
        .rept   14
        .word   onFault
        .endr

        .text
        .global reset
        .thumb_func
reset:
        // Full access to the floating-point unit, in CPACR.
        ldr     r0, =0xe000ed88
        ldr     r1, =0x00f00000
        str     r1, [r0]
        dsb
        isb

        ldr     r0, =dataBegin
        ldr     r1, =dataImage
        ldr     r2, =dataEnd
        subs    r2, r2, r0
        bl      memcpy

        ldr     r0, =bssBegin
        movs    r1, #0
        ldr     r2, =bssEnd
        subs    r2, r2, r0
        bl      memset

        // Paints the stack with board.cpp's kPaint.
        ldr     r0, =stackBegin
        ldr     r1, =0xc5c5c5c5
1:      str     r1, [r0], #4
        cmp     sp, r0
        bne     1b

        // SysTick counts down from 2^24 − 1 at the processor's clock, with no interrupt.
        ldr     r0, =0xe000e010
        ldr     r1, =0x00ffffff
        str     r1, [r0, #4]
        movs    r1, #5
        str     r1, [r0]

        ldr     r4, =constructorsBegin
        ldr     r5, =constructorsEnd
2:      cmp     r4, r5
        beq     3f
        ldr     r0, [r4], #4
        blx     r0
        b       2b

3:      bl      main
        b       finish

        .global semihost
        .thumb_func
semihost:
        bkpt    0xab
        bx      lr
