; board: keypad.toml
; A vending machine that scans its keys in a loop, with a debounce of 20 ms.
; * 7 3 9 # opens its service menu, where two digits and # refill a tray.
; BUG: there are 24 trays, but any two digits are taken.
PIA     equ $8000
tray    equ $10
trays   equ $A8
        org $F000
start   lds #$0080
        ldx #0
warm    leax -1,x
        bne warm
        clr PIA+1
        lda #$0F
        sta PIA
        lda #$04
        sta PIA+1
main    ldu #code
entry   bsr getkey
        cmpa ,u+
        bne main
        cmpu #code+5
        bne entry
        bsr getkey
        cmpa #9
        bhi main
        ldb #10
        mul
        stb tray
        bsr getkey
        cmpa #9
        bhi main
        adda tray
        sta tray
        bsr getkey
        cmpa #11
        bne main
        ldb tray
        ifdef FIXED
        cmpb #24
        bhs main
        endif
        ldx #trays
bug     sta b,x
        bra main
getkey  bsr scan
        bpl getkey
down    bsr scan
        bmi down
        pshs a
        ldx #2500
settle  leax -1,x
        bne settle
        bsr scan
        cmpa ,s+
        bne down
        rts
; Returns the key in A, or a negative number.
scan    ldx #values
        ldb #$FE
row     stb PIA
        lda PIA
        coma
        anda #$70
        bne found
        leax 3,x
        comb
        lslb
        comb
        cmpb #$EF
        bne row
        lda #$FF
        rts
found   lsra
        lsra
        lsra
        lsra
        lsra
        lda a,x
        rts
values  fcb 1,2,3,4,5,6,7,8,9,10,0,11
code    fcb 10,7,3,9,11
        org $FFFE
        fdb start
