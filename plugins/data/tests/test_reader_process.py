"""The process in which a file is read, with what Windows does differently emulated."""

import errno
import subprocess
import sys
import types

import psutil
import pytest

from adabay_core import AdabayError
from adabay_data.formats import child_process
from adabay_data.formats.child_process import ReaderFailed, ask

READER = """
import os, sys, time

def echo(value):
    print("noise" * 50_000, flush=True)
    os.write(2, b"noise" * 50_000)
    yield value

def surroundings():
    import _thread
    yield _thread._count(), sys.stdin.buffer.read(), list({"numpy", "re", "adabay_core"} & set(sys.modules))

def linger():
    yield os.getpid()
    time.sleep(60)

def grow():
    yield os.getpid()
    held = b"x" * 10**8
    time.sleep(60)

def crash():
    yield 1
    os._exit(3)

def lack():
    import no_such_library
"""


@pytest.fixture
def reader(tmp_path):
    (path := tmp_path / "lecteur é 读.py").write_text(READER)
    return types.SimpleNamespace(__file__=str(path))


@pytest.fixture(params=["direct", "behind a launcher"])
def launcher(request, monkeypatch):
    """On Windows, a virtual environment's Python starts the real one."""
    if request.param != "direct":
        start, launch = subprocess.Popen, [sys.executable, "-c", "import subprocess, sys; subprocess.run(sys.argv[1:])"]
        monkeypatch.setattr(subprocess, "Popen", lambda command, **options: start([*launch, *command], **options))
        monkeypatch.setattr(child_process, "_HAS_LAUNCHER", True)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_every_byte_survives_the_pipes_whatever_the_console_and_the_reader_print(reader, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp437")
    value = [bytes(range(256)) * 1000, "安慰剂\r\n\x1a", 2**40, None]
    assert list(ask(reader, "echo", value)) == [value]


def test_a_reader_starts_with_no_thread_no_input_left_and_nothing_heavy_imported(reader):
    assert list(ask(reader, "surroundings")) == [(0, b"", [])]


@pytest.mark.usefixtures("launcher")
def test_a_reader_that_is_abandoned_has_ended_and_so_locks_no_file(reader):
    answers = ask(reader, "linger")
    pid = next(answers)
    answers.close()
    assert has_ended(pid)


@pytest.mark.usefixtures("launcher")
def test_a_reader_that_outgrows_its_memory_is_stopped(reader):
    answers = ask(reader, "grow", memory=8 * 10**7)
    pid = next(answers)
    with pytest.raises(ReaderFailed, match="too much memory"):
        next(answers)
    assert has_ended(pid)


def test_a_crash_is_never_taken_for_the_end(reader):
    with pytest.raises(ReaderFailed, match="stopped before the end"):
        list(ask(reader, "crash"))


def test_a_reader_that_dies_before_its_request_is_a_crash(reader, monkeypatch):
    start = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: start([sys.executable, "-S", "-c", ""], **options))
    with pytest.raises(ReaderFailed, match="stopped before the end"):
        list(ask(reader, "echo", bytes(10**6)))


def test_a_missing_library_or_a_refused_start_is_not_blamed_on_the_file(reader, monkeypatch):
    with pytest.raises(AdabayError, match=r"cannot be loaded .*no_such_library"):
        list(ask(reader, "lack"))

    def refuse(*_, **__):
        raise OSError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(subprocess, "Popen", refuse)
    with pytest.raises(AdabayError, match=r"Cannot start .*Access is denied"):
        list(ask(reader, "echo", 1))
