; board: ../sbc.toml
; SLIP frames, each ending with a Fletcher-16. Type $21 copies a count of bytes to the stack.
; BUG: the count is not held to the 8 bytes that there is room for.
one     equ $10
two     equ $11
last    equ $12
frame   equ $100
        include "../acia.inc"
main    ldx #frame
take    jsr getc
        cmpa #$C0
        beq ended
        cmpa #$DB
        bne plain
        jsr getc
        cmpa #$DC
        bne escape
        lda #$C0
        bra plain
escape  lda #$DB
plain   sta ,x+
        cmpx #frame+32
        blo take
        bra main
ended   cmpx #frame+5
        blo main
        leax -2,x
        stx last
        ldu #frame
        clra
        clrb
sum     adda ,u+
        adca #0
        addr a,b
        adcb #0
        cmpu last
        bne sum
        cmpa ,x
        bne main
        cmpb 1,x
        bne main
        ldd frame
        cmpd #$7F21
        bne main
        bsr copy
        bra main
copy    leas -8,s
        ldb frame+2
        andb #15
        ifdef FIXED
        andb #7
        endif
        incb
        ldx #frame+3
        leau ,s
move    lda ,x+
bug     sta ,u+
        decb
        bne move
        leas 8,s
        rts
