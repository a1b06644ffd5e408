; board: sensor.toml
; Reads a sensor's calibration over SPI: four bytes and a CRC-8 (polynomial $31).
; BUG: for part $5C the third byte counts the levels of a recursive average.
        include "../hc05.inc"
crc     equ $A0
bits    equ $A1
block   equ $A8
        org $0100
start   bset 0,PORTA
        bset 0,DDRA
        lda #$18
        sta DDRD
        lda #$50
        sta SPCR
main    bset 0,PORTA
        clrx
rest    decx
        bne rest
        bclr 0,PORTA
        lda #$FF
        sta crc
byte    sta SPDR
busy    brclr 7,SPSR,busy
        lda SPDR
        sta block,x
        incx
        cpx #5
        beq whole
        eor crc
        sta crc
        lda #8
        sta bits
        lda crc
bit     lsla
        bcc next
        eor #$31
next    dec bits
        bne bit
        sta crc
        bra byte
whole   cmp crc
        bne main
        lda block
        cmp #$5C
        bne main
        lda block+1
        cmp #$02
        bne main
        ldx block+2
        ifdef FIXED
        cpx #8
        bhi main
        endif
        bsr average
        bra main
average tstx
        beq deepest
        decx
bug     bsr average
deepest rts
        org $1FFE
        fdb start
