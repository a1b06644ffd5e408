; A 6309's polled ACIA, for sbc.toml. `start` sets it up and goes on to `main`.
ACIA    equ $A000
        org $FFFE
        fdb start
        org $F000
start   lds #$0400
        lda #$03
        sta ACIA
        lda #$15
        sta ACIA
        jmp main
getc    lda ACIA
        lsra
        bcc getc
        lda ACIA+1
        rts
putc    pshs b
putwait ldb ACIA
        bitb #2
        beq putwait
        sta ACIA+1
        puls b,pc
