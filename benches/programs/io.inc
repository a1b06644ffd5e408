* Two ports and a timer that interrupts every PERIOD cycles: the 68HC05's own, or a PIA and a PTM.

        ifdef   __6809__
PORTA   equ     $3F10
PORTB   equ     $3F12
PTM     equ     $3F20
TIMER_VECTOR equ $FFF8

* Gives a port its first value, and then makes some of its pins outputs.
outputs macro   port,pins,value
        ldb     #4
        stb     \port+1
        lda     #\value
        sta     \port
        clr     \port+1
        lda     #\pins
        sta     \port
        stb     \port+1
        endm

start_timer macro
        lda     #1
        sta     PTM+1
        ldd     #PERIOD-1
        std     PTM+2
        lda     #$42            ; continuous, on the bus clock, interrupting
        sta     PTM
        cli
        endm

* Clears the timer's request, and counts it.
next_tick macro
        lda     PTM+1
        ldd     PTM+2
        tick
        endm

sleep   macro
        cwai    #$EF
        endm

* Move A from and to a table, at the index that a variable holds.
fetch   macro   table,index
        ldx     #\table
        ldb     \index
        lda     b,x
        endm

store   macro   table,index
        ldx     #\table
        ldb     \index
        sta     b,x
        endm

        else
PORTA   equ     $00
PORTB   equ     $01
TCR     equ     $12
TSR     equ     $13
OCR     equ     $16
COUNTER equ     $1A
TIMER_VECTOR equ $1FF8

outputs macro   port,pins,value
        lda     #\value
        sta     \port
        lda     #\pins
        sta     \port+4
        endm

* Sets the compare register to one period after the time in another register.
compare macro   from
        ldx     \from
        lda     \from+1
        add     #LOW(PERIOD/4)
        sta     scratch
        txa
        adc     #HIGH(PERIOD/4)
        sta     OCR
        lda     TSR
        lda     scratch
        sta     OCR+1
        endm
scratch equ     $BF

start_timer macro
        compare COUNTER
        bset    6,TCR
        cli
        endm

next_tick macro
        compare OCR
        tick
        endm

sleep   macro
        wait
        endm

fetch   macro   table,index
        ldx     \index
        lda     \table,x
        endm

store   macro   table,index
        ldx     \index
        sta     \table,x
        endm
        endif

* Steps an index, which wraps at a power of two. It is left in A.
advance macro   index,size
        lda     \index
        inca
        anda    #\size-1
        sta     \index
        endm
