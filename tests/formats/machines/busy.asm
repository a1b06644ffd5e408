; Keeps a 68HC05C4's SCI and SPI at work, and sums what its ports and receiver show.
        org     $200
start   lda     #$02
        sta     $0D             ; BAUD
        lda     #$0C
        sta     $0F             ; SCCR2: TE, RE
        lda     #$53
        sta     $0A             ; SPCR: SPE, MSTR, the slowest clock
        sta     $0C
again   brclr   7,$10,receive   ; TDRE
        sta     $11
receive brclr   5,$10,shift     ; RDRF
        add     $11
shift   brclr   7,$0B,ports     ; SPIF
        sta     $0C
ports   add     $00
        add     $01
        bra     again
