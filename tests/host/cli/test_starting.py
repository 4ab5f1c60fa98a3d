"""What can go wrong before a command reaches the instrument."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CTRL_C_AT_NUMPY = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def hook(event, details):
    if event == "import" and details[0] == "numpy":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(hook)
"""


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(CTRL_C_AT_NUMPY)
    monkeypatch.setenv("PYTHONPATH", str(Path("site").resolve()), prepend=os.pathsep)
    return lambda *words: subprocess.run([sys.executable, *words], capture_output=True, text=True)


@pytest.mark.parametrize("words", [["-m", "triprobe"], ["bin/triprobe"]])
def test_ctrl_c_during_the_imports_is_one_line(interrupted, words):
    Path("bin").mkdir()
    Path("bin/triprobe").write_text("from triprobe.cli import main\nmain()\n")
    outcome = interrupted(*words, "--version")
    assert (outcome.returncode, outcome.stderr) == (130, "triprobe: interrupted\n")


def test_a_program_that_imports_the_library_keeps_its_ctrl_c(interrupted):
    Path("mine").mkdir()
    Path("mine/__init__.py").write_text("import triprobe\n")
    assert "KeyboardInterrupt" in interrupted("-m", "mine", "triprobe").stderr


@pytest.mark.parametrize("tail", [":{}:", "", ":", ":port", ":99999", ":{}?x=1"])
def test_a_malformed_url_is_named(run, rig, tail):
    address, _, number = rig.port.url.rpartition(":")
    outcome = run("measure", "--port", address + tail.format(number))
    assert outcome.status == 1 and "the URL is malformed" in outcome.err
