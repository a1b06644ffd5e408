* Polls for the tick, and stores the same value in a port on every turn. A round is one tick.

PER_ROUND equ   10000
        include "tick.inc"

round   lda     turns
        sta     PORTA
        brclr   0,due,round
        bclr    0,due
        lda     PORTA
        eor     turns
        jmp     finish
