; board: ../c4.toml
; NMEA sentences: `$`, fields, `*` and their exclusive-or in hexadecimal.
; BUG: PSAT's satellite number, 0 to 199, indexes a table of 32.
        include "../hc05.inc"
sum     equ $50
size    equ $51
value   equ $52
line    equ $60
seen    equ $90
        org $0100
start   lda #$30
        sta BAUD
        lda #$0C
        sta SCCR2
main    rsp
        bsr getc
        cmp #'$'
        bne main
        clr sum
        clrx
body    bsr getc
        cmp #'*'
        beq check
        sta line,x
        eor sum
        sta sum
        incx
        cpx #24
        blo body
        bra main
getc    brclr 5,SCSR,getc
        lda SCDAT
        rts
nibble  bsr getc
        sub #'0'
        cmp #10
        blo known
        sub #7
known   and #15
        rts
check   clr line,x
        bsr nibble
        lsla
        lsla
        lsla
        lsla
        sta value
        bsr nibble
        ora value
        cmp sum
        bne main
        clrx
name    lda line,x
        cmp psat,x
        bne main
        incx
        cpx #5
        bne name
        clr value
digit   lda line,x
        sub #'0'
        cmp #10
        bhs number
        sta sum
        stx size
        lda value
        cmp #20
        bhs main
        ldx #10
        mul
        add sum
        sta value
        ldx size
        incx
        bra digit
number  ldx value
        ifdef FIXED
        cpx #32
        bhs done
        endif
bug     inc seen,x
done    jmp main
psat    fcc "PSAT,"
        org $1FFE
        fdb start
