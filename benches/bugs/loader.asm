; board: sbc.toml
; A loader. A frame is $A5, a length, a payload and its CRC-32, low byte first.
; BUG: command 'S' divides by its second argument, which may be zero.
crc     equ $10
size    equ $14
frame   equ $40
        include "acia.inc"
main    jsr getc
        cmpa #$A5
        bne main
        jsr getc
        deca
        cmpa #15
        bhi main
        inca
        sta size
        tfr a,b
        addb #4
        ldx #frame
take    jsr getc
        sta ,x+
        decb
        bne take
        ldd #$FFFF
        std crc
        std crc+2
        ldx #frame
        lde size
byte    lda ,x+
        eora crc
        sta crc
        ldf #8
bit     lsr crc+3
        ror crc+2
        ror crc+1
        ror crc
        bcc next
        ldd crc
        eord #$2083
        std crc
        ldd crc+2
        eord #$B8ED
        std crc+2
next    decf
        bne bit
        dece
        bne byte
        ldu #crc
check   lda ,u+
        coma
        cmpa ,x+
        bne main
        cmpu #crc+4
        bne check
        lda frame
        cmpa #'S'
        bne main
        lda size
        cmpa #4
        lblo main
        ldd frame+1
        cmpd #$0BAD
        lbne main
        ifdef FIXED
        tst frame+3
        lbeq main
        endif
        ldd #100
bug     divd frame+3
        jmp main
