; board: c4.toml
; `O` n opens channel n, `C` closes it, and a second of silence closes it too.
; BUG: the timeout uses the number that was last asked for, even if that was refused.
        include "hc05.inc"
asked   equ $50
open    equ $51
timer   equ $52
busy    equ $60
        org $0100
start   clr timer
        clr open
        lda #$30
        sta BAUD
        lda #$0C
        sta SCCR2
        lda #$20
        sta TCR
        cli
main    bsr getc
        cmp #'C'
        beq close
        cmp #'O'
        bne main
        bsr getc
        sta asked
        cmp #4
        bhs main
        sta open
        tax
        inc busy,x
        lda #8
        sta timer
        bra main
close   clr timer
        ldx open
        clr busy,x
        bra main
getc    brclr 5,SCSR,getc
        lda SCDAT
        rts
tick    lda TSR
        lda TRL
        tst timer
        beq done
        dec timer
        bne done
        ifdef FIXED
        ldx open
        else
        ldx asked
        endif
bug     clr busy,x
done    rti
        org $1FF8
        fdb tick,start,start,start
