"""Fuzzing campaigns."""

import os
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from . import _native
from ._errors import UnknownNameError
from ._machine import Machine
from ._values import Address, StrPath, address
from ._views import Memory, Pins, Registers

_TICK_MS = 20


class MachineView:
    """One of a campaign's machines, for a check to look at. It lasts only for that call."""

    def __init__(self, view: _native.View) -> None:
        self._view = view
        self.registers, self.memory, self.pins = Registers(view), Memory(view), Pins(view)

    @property
    def cycles(self) -> int:
        """The bus cycles since power-on."""
        return self._view.cycles

    def output(self, port: str = "console") -> bytes:
        """What a serial port has sent in this run."""
        return self._view.output(port)

    def device(self, name: str) -> Any:
        """This machine's copy of one of your devices."""
        if (device := self._view.device(name)) is None:
            raise UnknownNameError(f"you have added no device called {name!r}")
        return device


Test: TypeAlias = Callable[[MachineView], object]
_CheckRow: TypeAlias = tuple[str, int | None, Callable[[_native.View], bool]]


@dataclass(frozen=True)
class Check:
    """Something that must hold at the end of every run, or each time that `at` is about to run.

    `test` fails by returning False or by a failed `assert`, and must depend on the machine alone.
    Any other exception ends the campaign. The crash's file is named for `name`, or else for `test`.
    """

    test: Test
    at: Address | None = None
    name: str | None = None

    def _holds(self, view: _native.View) -> bool:
        try:
            answer = self.test(MachineView(view))
        except AssertionError:
            return False
        return answer is None or bool(answer)


@dataclass(frozen=True, slots=True)
class Finding:
    """A bug, with the shortest input that was found to show it."""

    file: Path
    cause: str
    input: list[bytes]
    """The bytes for each of the campaign's inputs."""


@dataclass(frozen=True, slots=True)
class CampaignStatus:
    """How far a campaign has got. The last three figures are known only at its end."""

    runs: int
    instructions: int
    edges: int
    corpus: int
    crashes: int
    instructions_reached: int
    instructions_known: int
    instructions_in_image: int


@dataclass(frozen=True, slots=True)
class CampaignResult:
    """How a campaign has ended."""

    findings: list[Finding]
    """The bugs that it has found."""
    crash_files: list[Path]
    """Those, and the bugs of earlier campaigns in the folder."""
    status: CampaignStatus
    seed: int
    """On one core, the same seed repeats it."""
    stuck: str | None
    """If over half of the image never ran: where the search is stuck, and what may help."""
    excused: list[str]
    """The faults that were not taken for findings, each with why."""


def _checks(machine: Machine, checks: Iterable[Check | Test]) -> list[_CheckRow]:
    rows: list[_CheckRow] = []
    for number, one in enumerate(checks, 1):
        check = one if isinstance(one, Check) else Check(one)
        own = getattr(check.test, "__name__", "")
        name = check.name or (own if re.fullmatch(r"\w{1,64}", own, re.ASCII) else str(number))
        rows.append((name, None if check.at is None else address(machine, check.at), check._holds))
    return rows


def _texts(value: object) -> list[str]:
    if isinstance(value, os.PathLike):
        return [os.fspath(value)]
    if isinstance(value, range):
        return [f"{value.start:#x}-{value.stop - 1:#x}"]
    if isinstance(value, list | tuple | set | frozenset):
        return [text for item in value for text in _texts(item)]
    return [] if value is None else [str(value)]


def fuzz(
    machine: Machine,
    out: StrPath,
    *,
    seconds: float | None = None,
    runs: int | None = None,
    stop_on_crash: bool = False,
    checks: Iterable[Check | Test] = (),
    seed: int | None = None,
    cores: int = 1,
    listen: str | None = None,
    join: str | None = None,
    progress: Callable[[CampaignStatus], object] | None = None,
    **settings: object,
) -> CampaignResult:
    """Search for inputs that crash the firmware or fail a check, and return what was found.

    The campaign runs copies of `machine` as it now is, with copies of its devices and without its
    hooks. It keeps its corpus, crashes and coverage in the folder `out`, and resumes a campaign
    that is there. Ctrl-C ends it, and loses nothing.

    `settings` are the options of `jit68 fuzz`, each a value or a list: `input`, `seeds`, `dict`,
    `max_length`, `from_`, `end`, `cycles`, `detect`, `ignore`, `allow`, `forbid`, `protect`,
    `stack_limit` and `hang_cycles`. `progress` is called about once a second.
    """
    # As on the command line, `detect` wins over `ignore`.
    keys = sorted(settings, key=lambda key: key != "ignore")
    pairs = [(k.strip("_").replace("_", "-"), text) for k in keys for text in _texts(settings[k])]
    options = {"seed": seed, "runs": runs, "cores": cores, "stop_on_crash": stop_on_crash}
    campaign = _native.Campaign(
        machine, out, pairs, _checks(machine, checks), {**options, "listen": listen, "join": join}
    )
    try:
        began = shown = time.monotonic()
        while not campaign.wait(_TICK_MS):
            now = time.monotonic()
            if seconds is not None and now - began >= seconds:
                break
            if progress is not None and now - shown >= 1:
                shown = now
                progress(CampaignStatus(*campaign.status()))
        status, (found, files, stuck, excused) = campaign.finish()
    finally:
        campaign.close()
    findings = [Finding(*row) for row in found]
    return CampaignResult(findings, files, CampaignStatus(*status), campaign.seed, stuck, excused)


def replay(machine: Machine, file: StrPath, checks: Iterable[Check | Test] = ()) -> Finding | None:
    """Run a file of a campaign's folder again, with the machine's devices and these checks."""
    row = _native.replay(machine, file, _checks(machine, checks))
    return None if row is None else Finding(*row)
