"""A campaign with a device and a check in Python: `python examples/python/fuzz_heater.py`.

The firmware takes `P` and a byte from its serial port, and sets a heater's power, which it should
limit to 100. It compares as if the byte had a sign. Nothing crashes, so only a check can see that.
"""

import tempfile

import jit68

FIRMWARE = """
BAUD    equ     $0D
SCCR2   equ     $0F
SCSR    equ     $10
SCDAT   equ     $11
HEATER  equ     $1E

        org     $0100
start   clr     BAUD
        bset    2,SCCR2
command bsr     getc
        cmp     #'P'
        bne     command
        bsr     getc
        cmp     #100
        bmi     set             ; the bug: it should be BLO
        lda     #100
set     sta     HEATER
        bra     command

getc    brclr   5,SCSR,*
        lda     SCDAT
        rts

        org     $1FFE
        fdb     start
"""


class Heater(jit68.Device):
    def __init__(self) -> None:
        self.highest_power = 0

    def write(self, register: int, value: int, cx: jit68.Context) -> None:
        self.highest_power = max(self.highest_power, value)


def power_is_limited(m: jit68.MachineView) -> None:
    assert m.device("heater").highest_power <= 100


def main() -> None:
    m = jit68.Machine(chip="cdp68hc05c4", source=FIRMWARE, devices={0x1E: Heater()})
    with tempfile.TemporaryDirectory() as out:
        checks = [power_is_limited]
        result = jit68.fuzz(m, out, checks=checks, stop_on_crash=True, runs=100_000, seed=1)
        (finding,) = result.findings
        print(f"{finding.cause}, after {result.status.runs} runs, on {finding.input[0]!r}")
        assert jit68.replay(m, finding.file, checks) == finding


if __name__ == "__main__":
    main()
