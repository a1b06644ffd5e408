* A data logger. Every 2 ms it wakes and reads a 12-bit converter over SPI, and it writes each 16
* samples to a serial memory as a page. The 68HC05 polls its own SPI, and the 6809 works a PIA's
* pins. A round is one page.

        ifdef   __6809__
PER_ROUND equ   7000
        else
PER_ROUND equ   3300
        endif
PERIOD  equ     4000
PAGE_SIZE equ   32
        include "../frame.inc"
        include "../io.inc"

CONVERTER equ   0               ; the select pins, on port A
MEMORY  equ     1
WRITE   equ     2               ; the memory's commands
ENABLE  equ     6

due     equ     vars            ; samples that are owed
at      equ     due+1
address equ     at+1
shifter equ     address+2
buffer  equ     shifter+1

        ifdef   __6809__
CLOCK   equ     1               ; on port B, whose bit 7 is the input
DATA    equ     2

select  macro   pin
        ldb     PORTA
        andb    #~(1<<\pin)
        stb     PORTA
        endm

release macro   pin
        ldb     PORTA
        orb     #1<<\pin
        stb     PORTA
        endm

open    outputs PORTB,CLOCK|DATA,0
        rts

* Sends A, and returns the answer in it.
exchange sta    shifter
        ldx     #8
.bit    clrb
        lsl     shifter
        bcc     .low
        ldb     #DATA
.low    stb     PORTB
        orb     #CLOCK
        stb     PORTB
        ldb     PORTB
        lslb
        rola
        leax    -1,x
        bne     .bit
        clr     PORTB
        rts

        else
SPCR    equ     $0A
SPSR    equ     $0B
SPDR    equ     $0C

select  macro   pin
        bclr    \pin,PORTA
        endm

release macro   pin
        bset    \pin,PORTA
        endm

open    lda     #$52            ; master, at a sixteenth of the bus clock
        sta     SPCR
        rts

exchange sta    SPDR
.busy   brclr   7,SPSR,.busy
        lda     SPDR
        rts
        endif

setup   outputs PORTA,3,3
        jsr     open
        start_timer
        rts

handler next_tick
        inc     due
        rti

round   tst     due
        bne     sample
        sleep
        bra     round

sample  dec     due
        select  CONVERTER
        clra
        jsr     exchange
        anda    #$0F
        jsr     keep
        clra
        jsr     exchange
        jsr     keep
        release CONVERTER
        tst     at
        bne     round

flush   select  MEMORY
        lda     #ENABLE
        jsr     exchange
        release MEMORY
        select  MEMORY
        lda     #WRITE
        jsr     exchange
        lda     address
        jsr     exchange
        lda     address+1
        jsr     exchange
.byte   fetch   buffer,at
        jsr     exchange
        advance at,PAGE_SIZE
        bne     .byte
        release MEMORY
        lda     address+1
        adda    #PAGE_SIZE
        sta     address+1
        bcc     .out
        inc     address
.out    rts

keep    store   buffer,at
        jsr     mix
        advance at,PAGE_SIZE
        rts

        org     TIMER_VECTOR
        fdb     handler
