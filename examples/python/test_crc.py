"""A pytest suite for one firmware routine: `pytest examples/python/test_crc.py`."""

import binascii
from pathlib import Path

import jit68
import pytest


@pytest.fixture(params=["hd6805t2", "cdp68hc05c4", "hd6305x1"])
def m(request):
    machine = jit68.Machine(chip=request.param, images=[Path(__file__).parent.parent / "crc.asm"])
    machine.step()  # Gets past the chip's power-on delay.
    return machine


def crc(m, message):
    m.memory["message":] = message
    m.call("crc16")
    return int.from_bytes(m.memory["crc":"crc+2"], "big")


def test_it_gives_the_check_value(m):
    assert crc(m, b"123456789") == 0x31C3


def test_it_agrees_with_python(m):
    for first in range(256):
        message = bytes([first]) + b"firmware"
        assert crc(m, message) == binascii.crc_hqx(message, 0)


def test_it_writes_only_its_own_variables(m):
    written = set()
    m.on_write(range(len(m.memory)), lambda m, address: written.add(address))
    crc(m, b"123456789")
    assert written == {m.address("crc"), m.address("crc+1"), m.address("bits")}


def test_one_message_covers_every_instruction(m):
    m.start_profile()
    crc(m, b"123456789")
    code = {one.address for one in m.disassemble("crc16", 30) if one.address < m.address("message")}
    assert set(m.take_profile().coverage) == code
