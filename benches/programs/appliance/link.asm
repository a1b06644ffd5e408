* A serial link at 38,400 baud, with a ring buffer and an interrupt for each direction. A line
* comes every 10 ms, and is answered with its number and its CRC. A round is one line.

PER_ROUND equ   6000
        include "../frame.inc"
        include "../io.inc"

RING    equ     32
CR      equ     13

rx_head equ     vars
rx_tail equ     rx_head+1
tx_head equ     rx_tail+1
tx_tail equ     tx_head+1
number  equ     tx_tail+1
crc     equ     number+1
byte_in equ     crc+1
nibble  equ     byte_in+1
rx_ring equ     nibble+1
tx_ring equ     rx_ring+RING

        ifdef   __6809__
STATUS  equ     $3F30           ; an ACIA
CONTROL equ     STATUS
DATA    equ     $3F31
RECEIVED equ    $01
EMPTY   equ     $02
LISTEN  equ     $95             ; 8N1, and the receiver's interrupt
TALK    equ     $B5             ; the transmitter's too
VECTOR  equ     $FFF8

setup   lda     #3
        sta     CONTROL
        else
BAUD    equ     $0D
CONTROL equ     $0F
STATUS  equ     $10
DATA    equ     $11
RECEIVED equ    $20
EMPTY   equ     $80
LISTEN  equ     $2C
TALK    equ     $AC
VECTOR  equ     $1FF6

setup   lda     #$10
        sta     BAUD
        endif
        lda     #LISTEN
        sta     CONTROL
        cli
        rts

handler lda     STATUS
        bita    #RECEIVED
        beq     .send
        lda     DATA
        store   rx_ring,rx_head
        advance rx_head,RING
.send   lda     STATUS
        bita    #EMPTY
        beq     .out
        lda     tx_tail
        cmpa    tx_head
        beq     .drained
        fetch   tx_ring,tx_tail
        sta     DATA
        advance tx_tail,RING
.out    rti
.drained lda    #LISTEN
        sta     CONTROL
        rti

round   inc     number
        lda     number
        sta     crc
.next   jsr     get
        cmpa    #CR
        beq     answer
        eora    crc
        jsr     divide
        sta     crc
        bra     .next

answer  lda     #'O'
        jsr     put
        lda     #'K'
        jsr     put
        lda     number
        jsr     put_hex
        lda     crc
        jsr     put_hex
        lda     #CR
        jsr     put
        lda     crc
        jmp     mix

* Eight steps of the CRC whose polynomial is $07.
divide  ldx     #8
.bit    lsla
        bcc     .even
        eora    #$07
.even   dex
        bne     .bit
        rts

get     lda     rx_tail
        cmpa    rx_head
        beq     get
        fetch   rx_ring,rx_tail
        sta     byte_in
        advance rx_tail,RING
        lda     byte_in
        rts

put_hex sta     byte_in
        lsra
        lsra
        lsra
        lsra
        bsr     .digit
        lda     byte_in
        anda    #$0F
.digit  sta     nibble
        fetch   digits,nibble

* An answer is shorter than the ring, and has gone before the next line ends.
put     store   tx_ring,tx_head
        advance tx_head,RING
        lda     #TALK
        sta     CONTROL
        rts

digits  fcc     "0123456789ABCDEF"

        org     VECTOR
        fdb     handler
