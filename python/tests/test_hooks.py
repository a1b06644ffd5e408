"""Hooks, and all the ways to misuse a run."""

import _thread
import gc
import threading
import weakref

import jit68
import pytest
from jit68 import Condition, Stop


def test_a_hook_is_given_as_much_as_it_takes(m):
    heard = []
    m.on_execute("store", lambda: heard.append("store"))
    m.on_write("count", lambda m: heard.append(m.cycles))
    m.on_write(("count", "count+1"), lambda m, address, value: heard.append((address, value)))
    m.on_write("count+1", lambda *all: heard.append(all[1:]))
    m.on_execute(0x105, lambda m, kept="default": heard.append(kept))
    m.run(14)
    assert heard == ["store", 11, (0x2000, 0), (0x2001, 1), (0x2001, 1, 0x102), "default"]
    with pytest.raises(ValueError, match="at most 2"):
        m.on_execute("store", lambda m, a, b: None)


def test_a_hook_replaces_a_routine_and_is_removed(build):
    m = build("main jsr slow\n inca\n rts\nslow bra slow", "cdp68hc05c4")

    def stub(m):
        m.registers["a"] = m.registers["x"] * 2
        m.skip_routine()

    with m.on_execute("slow", stub):
        m.call("main", x=20)
        assert m.registers["a"] == 41
    with pytest.raises(jit68.NotReturnedError, match="limit"):
        m.call("main", cycles=1000)


def test_pins_and_interrupts_call_hooks(build):
    m = build(" cli\n bra *\nirq rti\n org $1FFA\n fdb irq", "cdp68hc05c4")
    heard = []
    m.on_pin("IRQ", lambda m, high, cycle: heard.append((high, cycle)))
    m.on_interrupt(lambda m, name: heard.append((name, m.pc)))
    m.play("at 5000 drive IRQ low for 1")
    m.run(6000)
    assert sorted(heard, key=str) == [("IRQ", 0x103), (False, 5000), (True, 5001)]


def test_a_hook_stops_the_run_and_steps_call_hooks_once(m):
    calls = []
    m.on_execute("store", lambda m: calls.append(m.cycles))
    m.on_write("count", lambda m: calls.append(m.cycles))
    assert (m.step(4), m.cycles, calls) == (Stop.LIMIT, 19, [5, 11])
    watch = m.on(Condition.pc("store").when("x == 500"), jit68.Machine.stop)
    assert (m.run(), m.cycles) == (Stop.REQUESTED, 14 * 499 + 5)
    assert watch in m.hits


def test_an_exception_comes_out_and_the_machine_goes_on(m):
    heard = []

    @m.on_execute("store")
    def fail(m):
        if m.registers["x"] == 3:
            raise ZeroDivisionError

    m.on_execute("store", lambda m: heard.append(m.registers["x"]))
    with pytest.raises(ZeroDivisionError):
        m.run(1000)
    assert m.cycles == 14 * 2 + 5
    m.run(14 * 2 + 9)
    assert heard == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "misuse",
    [
        lambda m: m.run(10),
        lambda m: m.step(),
        lambda m: m.call("loop"),
        lambda m: m.step_back(),
        lambda m: m.go_to(0),
        lambda m: m.__init__(chip="mc6809", start=0),
        lambda m: jit68.fuzz(m, "unused"),
    ],
)
def test_a_hook_cannot_run_its_machine(build, misuse):
    m = build(history=True)
    with m.on_execute("store", misuse), pytest.raises(jit68.BusyError):
        m.run(100)
    m.run(9)
    assert (m.cycles, m.registers["x"]) == (14, 1)


def test_a_machine_that_was_never_built_raises():
    with pytest.raises(jit68.BusyError):
        jit68.Machine.__new__(jit68.Machine).snapshot()


def in_a_thread_once_running(m, act):
    began = threading.Event()
    watch = m.on_execute("store", lambda m: (watch.remove(), began.set()))
    thread = threading.Thread(target=lambda: (began.wait(), act()))
    thread.start()
    return thread


def test_another_thread_runs_meanwhile_and_can_stop_it(m):
    thread = in_a_thread_once_running(m, m.stop)
    assert m.run() is Stop.REQUESTED
    thread.join()


def test_ctrl_c_ends_a_run(m):
    thread = in_a_thread_once_running(m, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        m.run()
    thread.join()
    assert m.run(100) is Stop.LIMIT


def test_a_machine_that_its_hook_holds_is_collected(build):
    m = build()
    m.on_execute("store", lambda _, held=m: held)
    gone = weakref.ref(m)
    del m
    gc.collect()
    assert gone() is None
