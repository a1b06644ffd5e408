from pathlib import Path

import jit68
import pytest

# It counts in X and stores that, at 5 + 6 + 3 cycles a turn.
COUNTER = "loop leax 1,x\nstore stx count\n bra loop\ncount equ $2000"


@pytest.fixture(params=["jit", "interpreter"])
def build(request):
    def build(source: str = COUNTER, chip: str = "mc6809", **more: object) -> jit68.Machine:
        source = f" org $100\n{source}\n"
        return jit68.Machine(chip=chip, source=source, start=0x100, engine=request.param, **more)

    return build


@pytest.fixture
def m(build):
    return build()


@pytest.fixture
def examples():
    return Path(__file__).parents[2] / "examples"
