; board: sbc.toml
; `DEF n text` stores one of four macros and `RUN n` prints it. In a text, @n prints another.
; BUG: a macro may print itself.
depth   equ $10
line    equ $40
texts   equ $500
        include "acia.inc"
main    lds #$0400
        clr depth
        ldx #line
edit    jsr getc
        sta ,x+
        cmpa #13
        beq enter
        cmpx #line+21
        blo edit
        bra main
enter   clr -1,x
        ldd line
        ldx line+2
        cmpd #$4445
        bne other
        cmpx #$4620
        bne main
        ldb line+4
        bsr find
        ldx #line+5
        ldw #16
        tfm x+,u+
        bra main
other   cmpd #$5255
        bne main
        cmpx #$4E20
        bne main
        ldb line+4
        bsr print
        bra main
find    subb #'1'
        cmpb #3
        bhi main
        lda #32
        mul
        ldu #texts
        leau d,u
        rts
print   pshs u
        ifdef FIXED
        inc depth
        lda depth
        cmpa #8
        bhi main
        endif
        bsr find
letter  lda ,u+
        beq printed
        cmpa #'@'
        beq inner
        bra letter
inner   ldb ,u+
bug     bsr print
        bra letter
printed puls u,pc
