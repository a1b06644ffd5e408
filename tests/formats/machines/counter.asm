* While PB0 is high, shows the next digit every 10 ms.
        org     $300
start   lda     #$0C            display on
        sta     $20
        bset    6,$1D
        cli
sleep   wait
        bra     sleep
tick    bclr    7,$1D
        brclr   0,$01,.done
        inc     $1E
        lda     $1E
        sta     $21
.done   rti
        org     $7F6
        fdb     tick
        org     $7FE
        fdb     start
