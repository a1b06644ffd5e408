"""Two chips talk over their serial ports: `python examples/python/two_chips.py`.

A 68HC05C4 sends a line through its SCI. A 68705P3, whose serial port is bit-banged, sends it back
in upper case. The two have different clocks, so they are kept in step by time, not by cycles.
"""

from pathlib import Path

import jit68

ASKER = """
BAUD    equ     $0D
SCCR2   equ     $0F
SCSR    equ     $10
SCDAT   equ     $11
answer  equ     $50

        org     $0100
start   lda     #$30
        sta     BAUD
        lda     #$0C            ; the transmitter and the receiver
        sta     SCCR2
hello   bsr     getc            ; the other chip greets first
        cmp     #10
        bne     hello
        clrx
next    lda     line,x
done    beq     done
        brclr   7,SCSR,*
        sta     SCDAT
        bsr     getc
        sta     answer,x
        incx
        bra     next

getc    brclr   5,SCSR,*
        lda     SCDAT
        rts

line    fcn     "are you there?"
        org     $1FFE
        fdb     start
"""

SLICE = 0.0005  # Half a byte at 9600 baud.


def main() -> None:
    asker = jit68.Machine(chip="cdp68hc05c4", source=ASKER)
    echo = jit68.Machine(board=Path(__file__).parent.parent / "uart.toml")

    for count in range(1, 1000):
        for sender, receiver in (asker, echo), (echo, asker):
            sender.run(cycles=max(0, round(count * SLICE * sender.bus_hz) - sender.cycles))
            receiver.send(sender.take_output())
        if asker.pc == asker.address("done"):
            break

    answer = asker.memory["answer":"answer+14"].decode()
    print(f"{answer!r} after {asker.cycles / asker.bus_hz * 1000:.1f} ms")
    assert answer == "ARE YOU THERE?"


if __name__ == "__main__":
    main()
