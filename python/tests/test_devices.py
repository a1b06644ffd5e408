"""Devices and checks that are written in Python."""

from collections import deque

import jit68
import pytest
from jit68 import Stop

PERIOD = 100_000
# It counts the clock's changes in X.
POLL = "poll cmpa $8000\n beq poll\n inca\n leax 1,x\n bra poll"


class Clock(jit68.Device):
    def __init__(self):
        self.ticks, self.times, self.odd = 0, deque(maxlen=2), {(1, b"x"): bytearray(b"y")}

    def reset(self, cx):
        cx.wake_at(PERIOD)

    def wake(self, cx):
        self.ticks += 1
        self.times.append(cx.now)
        cx.wake_at(cx.now + PERIOD)

    def peek(self, register):
        return self.ticks % 256

    def read(self, register, cx):
        cx.steady_until()
        return self.peek(register)


def test_a_device_is_idle_skipped(build):
    m = build(POLL, devices={0x8000: Clock()})
    m.run(300 * PERIOD + 100)
    assert (m.registers["x"], m.memory[0x8000]) == (300, 44)
    assert m.skipped_instructions > 0.9 * m.instructions


def test_it_goes_back_as_the_same_object_and_is_saved(build):
    clock = Clock()
    m = build(POLL, devices={0x8000: clock})
    m.run(3 * PERIOD + 100)
    mark, state, fields = m.snapshot(), m.save_state(), repr(vars(clock))
    m.run(5 * PERIOD)
    m.restore(mark)
    assert m.devices["clock"] is clock and list(clock.times) == [2 * PERIOD, 3 * PERIOD]

    other = build(POLL, devices={0x8000: Clock()}, history=True)
    other.load_state(state)
    assert repr(vars(other.devices["clock"])) == fields
    other.run(4 * PERIOD)
    other.go_to(5 * PERIOD + 100)
    assert other.devices["clock"].ticks == other.registers["x"] == 5

    clock.odd = object()
    with pytest.raises(jit68.UnsupportedError, match="holds a object"):
        m.save_state()


class Wayward(jit68.Device):
    def __init__(self, act):
        self.act = act

    def read(self, register, cx):
        return self.act(cx)


def test_a_devices_faults_come_out_of_the_run(build):
    kept = []
    for act, error in [
        (lambda cx: 1 // 0, ZeroDivisionError),
        (lambda cx: 256, ValueError),
        (lambda cx: None, ValueError),
        (lambda cx: kept[-1].cycles, jit68.BusyError),
        (lambda cx: kept[-1].run(1), jit68.BusyError),
        (lambda cx: cx.drive_pin("PZ0", 0), KeyError),
    ]:
        m = build(POLL, devices={0x8000: Wayward(act)})
        kept.append(m)
        with pytest.raises(error):
            m.run()
        assert m.instructions == 1
    m.devices["wayward"].act = lambda cx: (kept.append(cx), cx.stop(), 0)[2]
    assert m.run() is Stop.REQUESTED
    with pytest.raises(jit68.BusyError, match="only for the call"):
        kept[-1].wake_at(5)


class Plant(jit68.Device):
    has_serial_port = True
    highest = 0

    def read(self, register, cx):
        return cx.take_input() or 0

    def write(self, register, value, cx):
        self.highest = max(self.highest, value)
        cx.send_output(value)


# BLE lets the bytes over 127 past the limit.
LIMITER = "loop lda $8000\n cmpa #100\n ble out\n lda #100\nout sta $8000\n bra loop"


def test_a_device_has_a_serial_port(build):
    m = build(LIMITER, devices={0x8000: Plant()})
    m.send(bytes([5, 120, 200]), port="plant")
    m.run(until=jit68.Condition.starved("plant"))
    assert m.take_output("plant") == bytes([5, 100, 200])


@pytest.mark.parametrize("cores", [1, 2])
def test_checks_find_what_no_detector_would(build, tmp_path, cores):
    def limited(m):
        assert m.device("plant").highest <= 100

    m = build(LIMITER, devices={0x8000: Plant()})
    checks = [limited, jit68.Check(lambda m: m.registers["a"] != 77, at="out", name="not-77")]
    result = jit68.fuzz(m, tmp_path, checks=checks, runs=3000, seed=1, cores=cores, max_length=8)
    found = {finding.file.name: finding for finding in result.findings}
    assert found["check-not-77"].input == [b"M"] and found["check-limited"].input[0][0] > 127
    assert jit68.replay(m, found["check-limited"].file, checks) == found["check-limited"]
    assert (tmp_path / "coverage.html").is_file() and m.devices["plant"].highest == 0


def test_a_faulty_check_ends_the_campaign(build, tmp_path):
    m, kept = build(LIMITER, devices={0x8000: Plant()}), []
    with pytest.raises(jit68.UnsupportedError, match="cannot change"):
        jit68.fuzz(m, tmp_path, checks=[lambda m: (kept.append(m), m.registers.update(a=1))])
    with pytest.raises(jit68.BusyError):
        kept[0].memory[0]
    with pytest.raises(ValueError, match="unknown key `colour`"):
        jit68.fuzz(m, tmp_path, colour="red")
    assert m.run(100) is Stop.LIMIT
