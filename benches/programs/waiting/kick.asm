* Polls for the tick, and restarts the watchdog on every turn. A round is one tick, which is longer
* than the watchdog allows.

PER_ROUND equ   11000
        include "tick.inc"

COPRST  equ     $1D
COPCR   equ     $1E

round   lda     #4              ; on, with 32,768 cycles
        sta     COPCR
.poll   lda     #$55
        sta     COPRST
        coma
        sta     COPRST
        brclr   0,due,.poll
        bclr    0,due
        lda     COPCR           ; shows whether it has ever run out
        and     #$10
        jmp     finish
