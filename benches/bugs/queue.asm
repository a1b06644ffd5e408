; board: sbc.toml
; Bytes come by interrupt. 'R' tests the RAM that holds the buffer's pointer, by inverting it twice.
; BUG: a byte that arrives in between is stored through the inverted pointer.
ACIA    equ $A000
next    equ $10
latest  equ $12
        org $F000
start   lds #$0400
        lda #$03
        sta ACIA
        lda #$95
        sta ACIA
        ldd #$0500
        std next
        clr latest
        andcc #$EF
main    lda latest
        beq main
        clr latest
        cmpa #'R'
        bne main
        ldx #400
wipe    leax -1,x
        bne wipe
        ifdef FIXED
        orcc #$10
        endif
        com next
        ldb #6
pause   decb
        bne pause
        com next
        andcc #$EF
        bra main
irq     lda ACIA+1
        sta latest
bug     sta [next]
        rti
        org $FFF8
        fdb irq,start,start,start
