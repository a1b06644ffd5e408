* What the waiting shapes share: port A as outputs, and a tick each 20 ms that sets bit 0 of `due`.

PERIOD  equ     40000
        include "../frame.inc"
        include "../io.inc"

due     equ     vars
turns   equ     due+1           ; rounds so far
count   equ     turns+1

setup   outputs PORTA,$FF,0
        start_timer
        rts

handler next_tick
        bset    0,due
        rti

* Ends a round: adds A and the round's number to the result.
finish  inc     turns
        add     turns
        jmp     mix

HERE    equ     *
        org     TIMER_VECTOR
        fdb     handler
        org     HERE
