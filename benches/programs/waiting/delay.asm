* A nested counted delay, of about 150 ms in a round.

PER_ROUND equ   100000
        include "tick.inc"

round   ldx     #200
.outer  lda     #250
.inner  deca
        bne     .inner
        decx
        bne     .outer
        jmp     finish
