"""What a machine reports, as plain data."""

import enum
import json
from collections import Counter
from dataclasses import dataclass, field
from typing import Any


class Stop(enum.Enum):
    """Why a run returned. `Machine.stop_reason` has the details."""

    LIMIT = "Limit"
    """It ran for as long as it was asked to."""
    CONDITION = "Condition"
    """A stop condition was met. `Machine.hits` says which."""
    REQUESTED = "Requested"
    """A hook, a device or another thread asked for it."""
    RETURNED = "Returned"
    """The routine of an earlier `Machine.call` has returned."""
    UNDEFINED_OPCODE = "UndefinedOpcode"
    """The next instruction is one that the chip does not have."""
    IDLE = "Idle"
    """The run has no limit, and nothing inside the machine will ever change again."""
    SCRIPT_PASSED = "ScriptPassed"
    """The script has come to its end."""
    SCRIPT_FAILED = "ScriptFailed"
    """One of its assertions does not hold."""
    SCRIPT_TIMED_OUT = "ScriptTimedOut"
    """The output that it expects has not come in time."""
    DIVERGENCE = "Divergence"
    """In lockstep, the JIT and the interpreter came to differ."""
    INTERRUPTED = "Interrupted"
    """Another thread ended a search of the past."""
    BEGINNING = "Beginning"
    """It went back as far as the history goes."""


@dataclass(frozen=True, slots=True)
class Instruction:
    """One disassembled instruction, or a byte that begins none."""

    address: int
    data: bytes
    text: str
    target: int | None
    """Where it branches, jumps or calls to, if its bytes alone say so."""

    def __str__(self) -> str:
        return f"{self.address:04X}  {self.data.hex(' ').upper():<14}  {self.text}"


@dataclass(frozen=True, slots=True)
class Access:
    """A read or a write of one byte."""

    address: int
    value: int
    is_write: bool


@dataclass(frozen=True, slots=True)
class TraceStep:
    """One instruction, interrupt entry or reset, with the registers after it."""

    cycle: int
    pc: int
    data: bytes
    text: str
    registers: dict[str, int]
    accesses: list[Access]


@dataclass(frozen=True, slots=True)
class CallFrame:
    """A routine or a handler that has been entered and has not returned."""

    entry: int
    caller: int
    interrupt: str | None


@dataclass(frozen=True, slots=True)
class Spread:
    """Some counts of cycles."""

    least: int
    mean: float
    worst: int


@dataclass(frozen=True, slots=True)
class RoutineProfile:
    """A subroutine, a handler, or the code that nothing called."""

    name: str
    address: int
    bank: int | None
    calls: int
    self_cycles: int
    total_cycles: int
    """Its own cycles, and those of all that it called."""
    cycles_per_call: Spread | None


@dataclass(frozen=True, slots=True)
class InstructionProfile:
    """One instruction's share."""

    name: str
    address: int
    bank: int | None
    text: str
    count: int
    cycles: int


@dataclass(frozen=True, slots=True)
class InterruptProfile:
    """One interrupt line, with the cycles from a request to its handler."""

    name: str
    count: int
    latency: Spread | None


@dataclass(frozen=True, slots=True)
class StackProfile:
    """The stack at its deepest, with the routines that were open."""

    bytes: int
    capacity: int | None
    cycle: int
    routines: list[str]


@dataclass(frozen=True, slots=True)
class Profile:
    """Where the cycles of some runs went. Routines and instructions come by falling cycles."""

    bus_hz: float
    cycles: int
    running_cycles: int
    waiting_cycles: dict[str, int]
    deepest_stack: StackProfile
    routines: list[RoutineProfile] = field(repr=False)
    instructions: list[InstructionProfile] = field(repr=False)
    interrupts: list[InterruptProfile] = field(repr=False)
    folded_stacks: str = field(repr=False)
    """A line for each call path, as flame graph tools read them."""

    @property
    def coverage(self) -> Counter[int]:
        """The times that the instruction at each address ran."""
        coverage = Counter[int]()
        for instruction in self.instructions:
            coverage[instruction.address] += instruction.count
        return coverage


def read_profile(text: str, folded_stacks: str) -> Profile:
    def record(fields: dict[str, Any]) -> object:
        for key, kind in _PROFILE_PARTS.items():
            if key in fields:
                return kind(**fields)
        return fields

    return Profile(**json.loads(text, object_hook=record), folded_stacks=folded_stacks)


# Each part of a profile's JSON, by a key that only it has.
_PROFILE_PARTS: dict[str, type] = {
    "worst": Spread,
    "calls": RoutineProfile,
    "text": InstructionProfile,
    "latency": InterruptProfile,
    "capacity": StackProfile,
}
