        opt noprecedence
n       set 1+2*(3<<1)/%11-'A'!.$FF
twice   macro
        fcb \1,\2
        endm
        org $100
start   twice 1,low(*)
        rept n%3+1
.l      fdb .l,-1
        endr
        ifdef __6809__
        setdp 2
        elseif n>=0&&!n
        error "no"
        else
        fqb ~0
        endif
        fcc /a/,13
        fcs "b\n"
        rmb 2,0
        fill 1,2
        align 4
        assert start<>0,"zero"
        end start
