* A three-colour lamp, dimmed by software PWM in 64 steps of 256 cycles. The main loop sleeps, and
* fades the colours once in each period of the wave. A round is one such period.

PER_ROUND equ   2200
PERIOD  equ     256
STEPS   equ     64
        include "../frame.inc"
        include "../io.inc"

phase   equ     vars
due     equ     phase+1
lit     equ     due+1           ; the sum of what the pins have shown
shown   equ     lit+1           ; the same, when the last period ended
duty    equ     shown+1
wanted  equ     duty+3          ; taken up when a period begins, so that none is cut short

setup   outputs PORTA,$FF,0
        start_timer
        rts

        ifndef  __6809__
channel macro   number
        cmp     duty+\number
        bhs     .off
        bset    \number,PORTA
        bra     .set
.off    bclr    \number,PORTA
.set
        endm
        endif

handler next_tick
        lda     PORTA
        adda    lit
        sta     lit
        advance phase,STEPS
        bne     drive
        lda     wanted
        sta     duty
        lda     wanted+1
        sta     duty+1
        lda     wanted+2
        sta     duty+2
        lda     lit
        sta     shown
        inc     due
        clra
drive
        ifdef   __6809__
        clrb
        cmpa    duty+2
        rolb
        cmpa    duty+1
        rolb
        cmpa    duty
        rolb
        stb     PORTA
        else
        channel 0
        channel 1
        channel 2
        endif
        rti

fade    macro   number,rate
        lda     wanted+\number
        adda    #\rate
        anda    #STEPS-1
        sta     wanted+\number
        endm

round   sleep
        tst     due
        beq     round
        clr     due
        fade    0,1
        fade    1,3
        fade    2,7
        lda     shown
        jmp     mix

        org     TIMER_VECTOR
        fdb     handler
