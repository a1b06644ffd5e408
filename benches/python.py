"""What Python costs, side by side in one run: `python benches/python.py`.

Install the package first, with `pip install .`. Unicorn is measured too, if it is installed.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import jit68

PROGRAMS = Path(__file__).parent / "programs"
ROUNDS = 9
CALLS = 200_000

# A turn of the loop is 3 + 4 + 3 cycles.
LOOP = """
        org     $0100
loop    inca
        sta     $50
        bra     loop
        org     $1FFE
        fdb     loop
"""
TURN = 10


def timed(act: Callable[[], object]) -> float:
    began = time.perf_counter()
    act()
    return time.perf_counter() - began


def share_of_the_command(name: str) -> float:
    """Python's speed with a hook that is never reached, over the command's."""
    source, board = PROGRAMS / f"{name}.asm", PROGRAMS / "boards" / "6805.toml"

    def command() -> float:
        with tempfile.TemporaryDirectory() as folder:
            report = Path(folder) / "report.json"
            words = ["run", source, "--board", board, "--until-pc", "done", "--report", report]
            program: list[str | Path] = [sys.executable, "-m", "jit68"]
            subprocess.run([*program, *map(str, words), "-q"], check=True, input=b"")
            return float(json.loads(report.read_text())["seconds"])

    def python() -> float:
        m = jit68.Machine(board=board, images=[source])
        m.on_execute(0x1FDE, lambda: sys.exit("the hook was reached"))
        return timed(lambda: m.run(until="done"))

    return statistics.median(command() / python() for _ in range(ROUNDS))


def hook(add: Callable[[jit68.Machine], object]) -> float:
    """A turn of a loop that calls a hook."""
    m = jit68.Machine(chip="cdp68hc05c4", source=LOOP)
    add(m)
    m.run(TURN * CALLS)
    return timed(lambda: m.run(TURN * CALLS)) / CALLS


def restore() -> float:
    """A restore after a turn of that loop, without the time of the turn."""
    m = jit68.Machine(chip="cdp68hc05c4", source=LOOP)
    m.run(10_000)
    mark, spent = m.snapshot(), 0
    for _ in range(CALLS // 10):
        m.run(TURN)
        began = time.perf_counter_ns()
        m.restore(mark)
        spent += time.perf_counter_ns() - began
    return spent / (CALLS // 10) / 1e9


def unicorn_hook() -> float:
    """The same kind of loop on Unicorn's x86, since it has no 6805."""
    import unicorn

    emulator = unicorn.Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_32)
    emulator.mem_map(0x1000, 0x1000)
    # mov ecx,CALLS; loop: inc eax; dec ecx; jnz loop
    code = b"\xb9" + CALLS.to_bytes(4, "little") + b"\x40\x49\x75\xfc"
    emulator.mem_write(0x1000, code)
    emulator.hook_add(unicorn.UC_HOOK_CODE, lambda uc, at, size, data: None, None, 0x1005, 0x1005)
    return timed(lambda: emulator.emu_start(0x1000, 0x1000 + len(code))) / CALLS


def main() -> None:
    print("| Measure | Target | Measured |\n|---|---|---:|")
    for name in "arithmetic", "timer":
        share = share_of_the_command(name)
        print(f"| `6805/{name}` with a hook that is never reached | 95% | {share:.0%} |")
    rows: list[tuple[str, str, Callable[[], float]]] = [
        (
            "A hook on execution",
            "1 µs",
            lambda: hook(lambda m: m.on_execute(0x100, lambda m: None)),
        ),
        (
            "A hook on a write",
            "1 µs",
            lambda: hook(lambda m: m.on_write(0x50, lambda m, a, v: None)),
        ),
        ("Unicorn's hook on execution", "", unicorn_hook),
        ("Restoring a 68HC05C4's snapshot", "2 µs", restore),
    ]
    for name, target, measure in rows:
        try:
            figure = f"{statistics.median(measure() for _ in range(ROUNDS)) * 1e6:.2f} µs"
        except ImportError:
            figure = "not installed"
        print(f"| {name} | {target} | {figure} |")


if __name__ == "__main__":
    main()
