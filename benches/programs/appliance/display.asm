* A stopwatch with four multiplexed digits. Every 500 us the timer's handler lights the next digit
* and reads its row of keys. The main loop looks at the keys, and counts. A round is one count.

PER_ROUND equ   28000
PERIOD  equ     1000
FRAMES  equ     25              ; sweeps of the display for each count
        include "../frame.inc"
        include "../io.inc"

digit   equ     vars
frames  equ     digit+1
due     equ     frames+1
lit     equ     due+1           ; a checksum of what the pins have shown
place   equ     lit+1
value   equ     place+1
count   equ     value+1         ; decimal, lowest digit first
segments equ    count+4
keys    equ     segments+4

setup   outputs PORTA,$FF,0
        outputs PORTB,$0F,$0F
        lda     #FRAMES
        sta     frames
        start_timer
        rts

handler next_tick
        lda     #$0F            ; dark while the segments change, or the last digit would ghost
        sta     PORTB
        fetch   segments,digit
        sta     PORTA
        fetch   selects,digit
        sta     PORTB
        lda     PORTB
        coma
        anda    #$F0
        store   keys,digit
        lda     lit
        lsla
        adca    PORTA
        eora    PORTB
        sta     lit
        advance digit,4
        bne     .out
        dec     frames
        bne     .out
        lda     #FRAMES
        sta     frames
        inc     due
.out    rti

round   jsr     buttons
        tst     due
        beq     round
        clr     due
        lda     lit
        jsr     mix
        jsr     step
        jmp     render

* Any key clears the count.
buttons lda     keys
        ora     keys+1
        ora     keys+2
        ora     keys+3
        beq     .none
        clr     count
        clr     count+1
        clr     count+2
        clr     count+3
.none   rts

step    clr     place
.carry  fetch   count,place
        inca
        cmpa    #10
        blo     .last
        clra
        store   count,place
        advance place,4
        bne     .carry
        rts
.last   store   count,place
        rts

render  clr     place
.next   fetch   count,place
        sta     value
        fetch   font,value
        store   segments,place
        advance place,4
        bne     .next
        rts

selects fcb     $0E,$0D,$0B,$07
font    fcb     $3F,$06,$5B,$4F,$66,$6D,$7D,$07,$7F,$6F

        org     TIMER_VECTOR
        fdb     handler
