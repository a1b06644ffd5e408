; board: sbc.toml
; Text records: `:`, hexadecimal bytes and a return. The last two bytes are a CRC-16/XMODEM.
; BUG: type 4 calls one of three handlers, and allows a fourth.
crc     equ $10
record  equ $40
        include "acia.inc"
main    lds #$0400
        jsr getc
        cmpa #':'
        bne main
        ldx #record
pair    jsr getc
        cmpa #13
        beq ended
        bsr digit
        ldb #16
        mul
        jsr getc
        bsr digit
        addr a,b
        stb ,x+
        cmpx #record+16
        blo pair
        bra main
digit   suba #'0'
        cmpa #9
        bls isdigit
        suba #17
        cmpa #5
        bhi main
        adda #10
isdigit rts
ended   cmpx #record+4
        blo main
        leax -2,x
        stx crc
        ldu #record
        clrd
byte    eora ,u+
        lde #8
bit     lsld
        bcc next
        eord #$1021
next    dece
        bne bit
        cmpu crc
        bne byte
        cmpd ,x
        bne main
        lda record
        cmpa #4
        bne main
        ldb record+1
        subb #$70
        ifdef FIXED
        cmpb #2
        else
        cmpb #3
        endif
        bhi main
        lslb
        ldx #table
bug     jsr [b,x]
        jmp main
one     lda #'1'
        jmp putc
two     lda #'2'
        jmp putc
three   rts
table   fdb one,two,three
        fcc "OK"
