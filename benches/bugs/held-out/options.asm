; board: packet.toml
; Parses a buffer: a magic number, and then options, each a type, a length and a value.
; BUG: option $35 holds an offset and a size, whose 16-bit sum may wrap past the check.
limit   equ $10
        org $F000
start   lds #$0800
parse   ldx #$0100
        abx
        stx limit
        ldq $0100
        cmpd #$6382
        bne done
        cmpw #$5363
        bne done
        ldx #$0104
option  cmpx limit
        bhs done
        ldd ,x++
        cmpa #$35
        bne skip
        cmpb #4
        bne done
        ldd ,x
        addd 2,x
        ifdef FIXED
        bcs done
        endif
        cmpd #$0100
        bhi done
        ldu ,x
bug     clr $0200,u
        ldb #4
skip    abx
        bra option
done    bra done
        org $FFFE
        fdb start
