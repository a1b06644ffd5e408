* Polls a pin that never falls, with a 16-bit timeout. A round is one timeout.

PER_ROUND equ   60000
        include "tick.inc"

round   clr     count
        lda     #80
        sta     count+1
.poll   brclr   0,PORTB,.ready
        dec     count
        bne     .poll
        dec     count+1
        bne     .poll
.ready  lda     count
        ora     count+1
        jmp     finish
