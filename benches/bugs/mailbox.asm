; board: p5.toml
; A mailbox on port A, strobed by INT, which is polled. Four bytes are followed by their 16-bit sum.
; BUG: command $31 stores at an offset that is checked before 8 is added to it.
high    equ $10
low     equ $11
packet  equ $14
slots   equ $70
        org $0100
start   lda $01
        sta slots
        ldx #0
        clra
        clr high
        bset 2,high
warm    deca
        bne warm
        decx
        bne warm
        dec high
        bne warm
main    clr high
        clr low
        clrx
take    bsr getc
        sta packet,x
        add low
        sta low
        bcc nocarry
        inc high
nocarry incx
        cpx #4
        bne take
        bsr getc
        tax
        bsr getc
        cmp high
        bne main
        cpx low
        bne main
        lda packet
        cmp #$31
        bne main
        lda packet+1
        cmp #$C7
        bne main
        lda packet+2
        ifdef FIXED
        cmp #4
        else
        cmp #9
        endif
        bhs main
        add #8
        tax
        lda packet+3
        ora #1
bug     sta slots,x
        bra main
getc    bih getc
        lda $00
release bil release
        rts
        org $07F8
        fdb start,start,start,start
