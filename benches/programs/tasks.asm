* Two tasks, which a timer switches every 2,000 cycles. Each has its own code and data, which
* paging puts at the same addresses. With -D UNPAGED they lie side by side instead.

PER_ROUND equ   3600
        include "frame.inc"

TIMER   equ     $FE20
PAGES   equ     $FE00           ; eight for each task
TASK    equ     $FE10
DATA    equ     $2000
CODE    equ     $8000
        ifdef   UNPAGED
DATA1   equ     $6000
CODE1   equ     $A000
        else
DATA1   equ     DATA
CODE1   equ     CODE
        endif
STACK1  equ     $0300

running equ     vars
parked  equ     vars+1          ; the other task's stack pointer

setup   ldd     #$0809
        sta     PAGES+8+DATA/$2000
        stb     PAGES+8+CODE/$2000
        lda     #1
        sta     TASK
        ldy     #CODE1
        ldu     #DATA1+128
        lda     #101
        bsr     install
        clr     TASK
        ldy     #CODE
        ldu     #DATA+128
        lda     #37
        bsr     install
* The frame from which the second task is first resumed.
        ldx     #STACK1-12
        stx     parked
        lda     #$80
        sta     ,x
        clr     3,x
        ldd     #second
        std     10,x
        andcc   #$EF
        rts

* Copies the job to Y with the step A, and clears its data at U.
install clrb
.clear  clr     b,u
        decb
        bne     .clear
        clr     128,u
        ldx     #job
        ldb     #job_end-job-1
        pshs    a
.copy   lda     b,x
        sta     b,y
        decb
        bpl     .copy
        puls    a
        sta     step+1-job,y
        rts

round   ldu     #DATA+128
        jsr     CODE
        jmp     mix

second  ldu     #DATA1+128
        jsr     CODE1
        bra     second

* Stirs the 256 bytes around U, carrying on from the byte after them.
job     leax    -128,u
        lda     128,u
        clrb
step    adda    #0
        eora    ,x
        asla
        adca    #0
        sta     ,x+
        decb
        bne     step
        sta     128,u
        rts
job_end

switch  lda     TIMER
        tick
        ldx     parked
        sts     parked
        tfr     x,s
        lda     running
        eora    #1
        sta     running
        sta     TASK
        rti

        org     $FFF8
        fdb     switch
