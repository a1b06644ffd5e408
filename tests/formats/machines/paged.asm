* Copies block 0 to blocks 1 and 2 by way of page 3, and sends the start of the alphabet from the last.

        org     $8000
start   lds     #$F000
        ldd     #$0383
        sta     $FE00
        stb     $FEC3
        ldd     #$0C00
        std     $FEC0
        lda     #3
        sta     $FEC3
        ldd     #$E001
        sta     $FE16
        stb     $FE11
        lda     #$EF            ; 8-bit transfers
        sta     $FE17
        ldd     #$0020
        bsr     command
        tfm     y,x+
        ldd     #$0130
        bsr     command
        tfm     x+,y
        ldd     #$0230
        bsr     command
second  tfm     x+,y
        ldd     #$0220
        bsr     command
        ldx     #$1000
        tfm     y,x+
        ldx     #$1000+'A'
send    lda     $FEC5
        bita    #$20
        beq     send
        lda     ,x+
        sta     $FEC0
        bra     send

* Gives the command B for the block A, and prepares to move it.
command sta     $FE13
        lda     #1
        sta     $FE12
        stb     $FE17
        ldx     #0
        ldy     #$FE10
        ldw     #512
        rts

        org     $FFFE
        fdb     start
