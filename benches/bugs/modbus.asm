; board: c4.toml
; A Modbus RTU slave: silence ends a frame, and its CRC-16 must leave no residue.
; BUG: function 6 checks the register's number as a signed byte.
        include "hc05.inc"
count   equ $50
quiet   equ $51
crcl    equ $52
crch    equ $53
size    equ $54
frame   equ $60
regs    equ $90
        org $0100
start   clr count
        lda #$30
        sta BAUD
        lda #$2C
        sta SCCR2
        cli
main    tst count
        beq main
        ldx #10
pause   decx
        bne pause
        dec quiet
        bne main
        lda count
        clr count
        sta size
        cmp #4
        blo main
        lda #$FF
        sta crcl
        sta crch
        clrx
byte    lda frame,x
        eor crcl
        sta crcl
        lda #8
        sta quiet
bit     lsr crch
        ror crcl
        bcc next
        lda crch
        eor #$A0
        sta crch
        lda crcl
        eor #$01
        sta crcl
next    dec quiet
        bne bit
        incx
        cpx size
        bne byte
        lda crcl
        ora crch
        bne main
        lda frame
        cmp #17
        bne main
        lda frame+1
        cmp #6
        bne main
        lda size
        cmp #8
        bne main
        tst frame+2
        bne main
        lda frame+3
        cmp #16
        ifdef FIXED
        bhs main
        else
        bpl main
        endif
        tax
        lda frame+5
bug     sta regs,x
        bra main
rxirq   lda SCSR
        lda SCDAT
        ldx count
        cpx #16
        beq full
        sta frame,x
        inc count
full    lda #96
        sta quiet
        rti
        org $1FF6
        fdb rxirq,start,start,start,start
