* A clock whose timer counts a watch crystal on the TIMER pin, and interrupts four times a second.
* The main loop polls for that, and shows the seconds on a port. A round is one interrupt.

PER_ROUND equ   70000
        include "../frame.inc"

PORTA   equ     $00
DDRA    equ     $04
TDR     equ     $08
TCR     equ     $09

due     equ     vars
quarters equ    due+1

setup   lda     #$FF
        sta     DDRA
        lda     #$3D            ; edges on the pin, through a cleared prescaler of 32
        sta     TCR
        clr     TDR
        cli
        rts

handler bclr    7,TCR
        tick
        inc     due
        rti

round   tst     due
        beq     round
        clr     due
        lda     quarters
        inca
        cmp     #240
        bne     .keep
        clra
.keep   sta     quarters
        lsra
        lsra
        sta     PORTA
        lda     PORTA
        jmp     mix

        org     $1FF8
        fdb     handler
