"""Devices that are written in Python, and how their state is copied and saved."""

import copy
import json
from collections import deque
from typing import Any

from ._errors import UnsupportedError
from ._native import Context


class Device:
    """A memory-mapped peripheral, whose registers are numbered from 0. Override what you need.

    A device is not ticked. Each call comes with its exact cycle, and a device that must act later
    asks for that with `Context.wake_at`. An exception ends the run, and comes out of it.

    Snapshots, the history, lockstep and the fuzzer copy its state, which is its attributes unless
    you override `get_state` and `set_state`.
    """

    name = ""
    """Its name in the machine. It is the class's name in lower case unless you set it."""
    has_serial_port = False
    """Whether it has a port of its own name, for `Context.take_input` and `send_output`."""

    def reset(self, cx: Context) -> None:
        """The board is powered on or reset."""

    def read(self, register: int, cx: Context) -> int:
        """The CPU reads a register. Some instructions read and discard a byte, as the chip does."""
        return self.peek(register)

    def write(self, register: int, value: int, cx: Context) -> None:
        """The CPU writes a register."""

    def peek(self, register: int) -> int:
        """What a register holds, without the effects of a read. `Machine.memory` shows this."""
        return 0xFF

    def wake(self, cx: Context) -> None:
        """The cycle given to `Context.wake_at` has come."""

    def get_state(self) -> Any:
        """Everything that changes. It is deep-copied, so leave out files and the machine.

        For a saved state it must be made of None, numbers, text, bytes and built-in containers.
        """
        return vars(self)

    def set_state(self, state: Any) -> None:
        """Take over a copy of what `get_state` gave."""
        vars(self).clear()
        vars(self).update(state)


def copy_into(source: Device, target: Device | None) -> Device:
    """Give `target`, or else a new device, the state of `source`."""
    target = copy.copy(source) if target is None else target
    target.set_state(copy.deepcopy(source.get_state(), {id(source): target}))
    return target


# A state comes from a file, so it is JSON: unpickling would run whatever the file says.
_COLLECTIONS: dict[str, type] = {
    kind.__name__: kind for kind in (list, tuple, set, frozenset, bytes, bytearray)
}


def _to_json(value: Any) -> Any:
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind in (bytes, bytearray):
        return [kind.__name__, value.hex()]
    if kind in (set, frozenset):
        return [kind.__name__, sorted(map(_to_json, value), key=json.dumps)]
    if kind in (list, tuple):
        return [kind.__name__, [_to_json(item) for item in value]]
    if kind is deque:
        return ["deque", [_to_json(list(value)), value.maxlen]]
    if kind is dict:
        return ["dict", [_to_json(item) for item in value.items()]]
    raise TypeError(f"its state holds a {kind.__name__}")


def _from_json(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    name, items = value
    if name == "deque":
        return deque(_from_json(items[0]), items[1])
    if name == "dict":
        return dict(map(_from_json, items))
    return _COLLECTIONS[name](
        bytes.fromhex(items) if name.startswith("byte") else map(_from_json, items)
    )


def encode(device: Device, must: bool) -> bytes | None:
    """The device's state. If that cannot be saved: an exception if it `must`, or else None."""
    state = device.get_state()
    try:
        return json.dumps(_to_json(state), separators=(",", ":")).encode()
    except (TypeError, RecursionError) as cause:
        if not must:
            return None
        message = f"the {type(device).__name__} cannot be saved: {cause}; override get_state"
        raise UnsupportedError(message) from None


def decode(device: Device, data: bytes) -> None:
    device.set_state(_from_json(json.loads(data)))
