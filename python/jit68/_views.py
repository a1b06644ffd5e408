"""A machine's registers, memory and pins, as containers."""

import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Protocol, overload

from . import _native
from ._errors import InvalidArgumentError, UnsupportedError
from ._values import Address, AddressSpace, Bytes, as_bytes


class Readable(AddressSpace, Protocol):
    def _register_names(self) -> list[str]: ...
    def _register(self, name: str, /) -> int: ...
    def _read(self, address: int, /) -> int: ...
    def _read_bytes(self, first: int, count: int, /) -> bytes: ...
    def _pin_names(self) -> list[str]: ...
    def _pin(self, name: str, /) -> bool: ...


class _Part:
    __slots__ = ("_of",)

    def __init__(self, of: Readable) -> None:
        self._of = of

    def _writable(self) -> _native.Core:
        if not isinstance(self._of, _native.Core):
            raise UnsupportedError("a check cannot change the machine")
        return self._of


class Registers(_Part, Mapping[str, int]):
    """The CPU's registers by name, in any letter case. The pairs "d" and "w" work too."""

    __slots__ = ()

    def __getitem__(self, name: str) -> int:
        return self._of._register(name)

    def __setitem__(self, name: str, value: int) -> None:
        self._writable()._set_register(name, value)

    def __iter__(self) -> Iterator[str]:
        return iter(self._of._register_names())

    def __len__(self) -> int:
        return len(self._of._register_names())

    def update(self, values: Mapping[str, int] | None = None, /, **more: int) -> None:
        """Set several."""
        for name, value in {**(values or {}), **more}.items():
            self[name] = value

    def __repr__(self) -> str:
        return " ".join(f"{name}={value:#x}" for name, value in self.items())


class Pins(_Part, Mapping[str, bool]):
    """Whether each pin is high. Setting one drives it from outside, and None lets it go."""

    __slots__ = ()

    def __getitem__(self, name: str) -> bool:
        return self._of._pin(name)

    def __setitem__(self, name: str, high: int | None) -> None:
        if high not in (0, 1, None):
            raise InvalidArgumentError(f"a pin's level is True, False or None, not {high!r}")
        self._writable()._drive_pin(name, None if high is None else bool(high))

    def __iter__(self) -> Iterator[str]:
        return iter(self._of._pin_names())

    def __len__(self) -> int:
        return len(self._of._pin_names())

    def __repr__(self) -> str:
        return " ".join(f"{name}={high:d}" for name, high in self.items())


class Memory(_Part):
    """The address space, by number, symbol or slice.

    Reading has no effect on a device. Writing stores in RAM and ROM alike, and reaches a device as
    the firmware's write would.
    """

    __slots__ = ()

    def __len__(self) -> int:
        return self._of._last_address + 1

    def _index(self, at: Address, last: int) -> int:
        index = self._of._address(at) if isinstance(at, str) else operator.index(at)
        if not 0 <= index <= last:
            raise IndexError(f"the address {index:#x} is outside 0 to {len(self) - 1:#x}")
        return index

    def _span(self, at: slice) -> range:
        # Cutting a slice short, as a list does, would hide a wrong address.
        size = len(self)
        start = 0 if at.start is None else self._index(at.start, size)
        stop = size if at.stop is None else self._index(at.stop, size)
        if at.step not in (None, 1):
            raise InvalidArgumentError("a slice of memory has no step")
        return range(start, stop)

    @overload
    def __getitem__(self, at: Address) -> int: ...
    @overload
    def __getitem__(self, at: slice) -> bytes: ...
    def __getitem__(self, at: Address | slice) -> int | bytes:
        if not isinstance(at, slice):
            return self._of._read(self._index(at, self._of._last_address))
        span = self._span(at)
        return self._of._read_bytes(span.start, len(span)) if span else b""

    def __setitem__(self, at: Address | slice, value: int | Bytes | Iterable[int]) -> None:
        if not isinstance(at, slice):
            if not isinstance(value, int) or not 0 <= value <= 0xFF:
                raise InvalidArgumentError(f"a byte is 0 to 255, not {value!r}")
            self._writable()._write_bytes(self._index(at, len(self) - 1), bytes([value]))
            return
        if isinstance(value, int):
            raise TypeError("a slice of memory takes bytes, not a number")
        span, data = self._span(at), as_bytes(value)
        if len(data) > len(span) or (at.stop is not None and len(data) < len(span)):
            raise InvalidArgumentError(f"{len(data)} bytes do not fit a slice of {len(span)}")
        if data:
            self._writable()._write_bytes(span.start, data)
