; board: line.toml
; A printer with a bit-banged receiver. It is deaf for 30 ms while it prints each character.
; BUG: ESC [ T n sets tab stop n, of any number.
bits    equ $10
byte    equ $11
tabs    equ $20
        org $0100
start   rsp
main    bsr getc
        cmp #27
        bne main
        bsr getc
        cmp #'['
        bne main
        bsr getc
        cmp #'T'
        bne main
        bsr getc
        ifdef FIXED
        and #15
        endif
        tax
        lda #1
        tstx
        bpl main
bug     sta tabs,x
        bra main
; A bit is 208 cycles.
getc    brset 0,$02,getc
        lda #8
        sta bits
        ldx #12
half    decx
        bne half
bit     ldx #22
whole   decx
        bne whole
        brset 0,$02,sample
sample  ror byte
        dec bits
        bne bit
        lda #15
print   decx
        bne print
        deca
        bne print
        lda byte
        rts
        org $07FE
        fdb start
