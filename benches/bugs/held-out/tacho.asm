; board: ../p5.toml
; A tachometer. Each pulse on INT queues a reading of port A, and the main loop takes 900 cycles
; over one. BUG: five pulses in that time run the queue over the vector after it.
count   equ $10
queue   equ $11
vector  equ $15
        org $0100
start   clr count
        lda #$CC
        sta vector
        lda #work/256
        sta vector+1
        lda #work&255
        sta vector+2
        cli
main    tst count
        beq main
        jsr vector
        clr count
        bra main
work    ldx #110
slow    decx
        bne slow
        rts
pulse   ldx count
        ifdef FIXED
        cpx #4
        bhs full
        endif
        lda $00
bug     sta queue,x
        inc count
full    rti
        org $07FA
        fdb pulse,start,start
