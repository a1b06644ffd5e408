"""The command, the examples and the manual's samples."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import jit68
import pytest


def test_the_command_is_installed(examples):
    command = Path(sys.executable).with_name("jit68")
    arguments = ["run", "--board", examples / "uart.toml", "--for", "50ms"]
    ran = subprocess.run([command, *arguments], input=b"", capture_output=True, check=True)
    assert ran.stdout == b"Hello from a 68705\r\n"
    assert subprocess.run([command, "run"], capture_output=True).returncode == 2


@pytest.mark.parametrize(
    ("name", "words"), [("two_chips", "ARE YOU THERE?"), ("fuzz_heater", "power_is_limited")]
)
def test_the_examples_run(examples, capsys, name, words):
    runpy.run_path(str(examples / "python" / f"{name}.py"), run_name="__main__")
    assert words in capsys.readouterr().out


def test_the_manuals_samples_run(examples, monkeypatch):
    monkeypatch.chdir(examples.parent)
    samples = re.findall(r"```python\n(.*?)```", Path("docs/python.md").read_text(), re.DOTALL)
    assert len(samples) >= 3
    exec("\n".join(samples), {})


def test_everything_public_has_a_docstring():
    for name in jit68.__all__:
        thing = getattr(jit68, name)
        assert thing.__doc__, name
        if thing in (jit68.Machine, jit68.Context, jit68.Device, jit68.Program, jit68.Condition):
            public = [one for one in dir(thing) if not one.startswith("_")]
            assert not [one for one in public if not getattr(thing, one).__doc__], name
