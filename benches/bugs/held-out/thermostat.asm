; board: buttons.toml
; A thermostat with four buttons, scanned every 10 ms. Three times `menu` opens its schedule.
; BUG: there, `down` steps below the first slot, and `ok` stores to it.
        include "../hc05.inc"
page    equ $50
slot    equ $51
last    equ $52
steady  equ $53
times   equ $60
        org $0100
start   clr page
        clr slot
        clr last
        clr PORTB
main    lda #13
pause   decx
        bne pause
        deca
        bne pause
        lda #1
        sta DDRB
        lda PORTB
        ora #$CF
        lsra
        lsra
        ora #$C0
        ldx #2
        stx DDRB
        ora #$30
        sta steady
        lda PORTB
        ora #$CF
        and steady
        coma
        cmp last
        beq main
        sta last
        cmp #$04
        beq menu
        ldx page
        cpx #3
        bne main
        cmp #$08
        beq up
        cmp #$10
        beq down
        cmp #$20
        bne main
        ldx slot
bug     stx times,x
        bra main
menu    lda page
        inca
        and #3
        sta page
        lda #3
        sta slot
        bra main
up      lda slot
        cmp #7
        bhs main
        inc slot
        bra main
down    equ *
        ifdef FIXED
        tst slot
        beq main
        endif
        dec slot
        bra main
        org $1FFE
        fdb start
