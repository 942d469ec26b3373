"""Full disks and closed pipes, and what Windows does differently, which is emulated."""

import errno
import io
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import adabay_core as ab
from adabay_core.base import files, spelling
from reference import EXAMPLES

ADRENAL = EXAMPLES / "adrenal.toml"
COMMAND = [sys.executable, "-m", "adabay_core"]
needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")


class Failing(io.RawIOBase):
    def __init__(self, number):
        self.number = number

    def writable(self):
        return True

    def write(self, content):
        raise OSError(self.number, os.strerror(self.number))


def failing(number):
    return io.TextIOWrapper(Failing(number), encoding="utf-8", write_through=True)


def raising(number):
    return lambda *_, **__: Failing(number).write(b"")


@pytest.mark.parametrize("flags", [[], ["--csv"], ["--json"]])
@pytest.mark.parametrize(("number", "status"), [(errno.EPIPE, 141), (errno.EINVAL, 141), (errno.EIO, 2)])
def test_a_closed_pipe_ends_quietly_and_a_failed_disk_plainly(adabay, monkeypatch, flags, number, status):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", failing(number))
        found, _, err = adabay("evaluate", ADRENAL, *flags)
    assert (found, "Cannot print the results" in err, "Traceback" in err) == (status, status == 2, False)


@needs_full_device
@pytest.mark.parametrize("words", [["evaluate", ADRENAL, "--csv"], ["--help"]], ids=["results", "help"])
def test_output_to_a_full_disk_gets_one_plain_message(words):
    with open("/dev/full", "wb") as full:
        run = subprocess.run([*COMMAND, *words], stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 2
    assert run.stderr.splitlines()[-1].startswith("adabay: error: Cannot print the results: No space left")


@pytest.mark.parametrize(("number", "status"), [(errno.ENOSPC, 2), (errno.EINVAL, 70)])
def test_elsewhere_a_full_disk_is_no_fault_of_ours_but_an_invalid_argument_is(adabay, monkeypatch, number, status):
    monkeypatch.setattr("adabay_cli.evaluate.evaluate_named", raising(number))
    assert adabay("evaluate", ADRENAL)[0] == status


@pytest.mark.parametrize("stream", [None, failing(errno.ENOSPC)], ids=["closed", "full"])
def test_a_message_that_cannot_be_shown_changes_nothing(adabay, monkeypatch, tmp_path, stream):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert adabay("init", "binary", "-o", tmp_path / "trial.toml")[:2] == (0, "")


def test_with_no_standard_output_only_printing_is_refused(adabay, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert adabay("init", "binary", "-o", tmp_path / "trial.toml")[0] == 0
        assert adabay("init", "binary")[0] == 2


@pytest.fixture
def windows_files(monkeypatch):
    monkeypatch.setattr(files, "_OPEN_FILES_ARE_HELD", True)
    monkeypatch.setattr(files, "_PAUSES", (0, 0))


@pytest.mark.parametrize(
    "words", [["report", "-o", "a.docx"], ["evaluate", "--csv", "a.csv"], ["calibrate", "-o", "a"]]
)
def test_a_file_that_word_or_excel_holds_is_refused_before_any_work(
    adabay, windows_files, monkeypatch, tmp_path, words
):
    monkeypatch.chdir(tmp_path)
    (held := Path(words[-1])).write_bytes(b"old")
    plain_open = Path.open

    def shared_for_reading(path, mode="r", *more, **named):
        return (raising(errno.EACCES) if path == held and "+" in mode else plain_open)(path, mode, *more, **named)

    monkeypatch.setattr(Path, "open", shared_for_reading)
    status, out, err = adabay(*words, ADRENAL, "--force")
    assert (status, out, "open in another program" in err, held.read_bytes()) == (2, "", True, b"old")


def test_a_file_opened_during_the_work_stays_whole(windows_files, monkeypatch, tmp_path):
    (path := tmp_path / "report.docx").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", raising(errno.EACCES))
    with pytest.raises(ab.InputError, match="open in another program.*Close it"):
        files.write_text(path, "new")
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


def test_a_file_that_a_scanner_holds_for_a_moment_is_replaced(windows_files, monkeypatch, tmp_path):
    (path := tmp_path / "trial.toml").write_bytes(b"old")
    attempts = iter([raising(errno.EACCES), raising(errno.EACCES), os.replace])
    monkeypatch.setattr(os, "replace", lambda *paths: next(attempts)(*paths))
    files.write_text(path, "new\n")
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"new\n")


def test_no_file_is_opened_in_the_systems_own_encoding_and_any_terminal_serves(tmp_path):
    design = ADRENAL.read_text(encoding="utf-8").replace("ADRENAL", "\u8a66\u9a13")
    (tmp_path / "trial.toml").write_text(design, encoding="utf-8", newline="\r\n")
    code = """
import warnings
from adabay_cli import main
warnings.filterwarnings("error", category=EncodingWarning, module="adabay")
for line in ("init binary -o new.toml", "evaluate trial.toml --csv out.csv", "boundaries trial.toml", "plugins"):
    assert main(line.split()) == 0
"""
    command, environment = [sys.executable, "-X", "warn_default_encoding", "-c", code], {"PYTHONIOENCODING": "cp437"}
    run = subprocess.run(command, cwd=tmp_path, env={**os.environ, **environment}, capture_output=True)
    assert run.returncode == 0, run.stderr
    assert rb"\u8a66\u9a13" in run.stdout
    assert "\u8a66\u9a13" in (tmp_path / "out.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "text", ["Low dose", "Crohn's", "a&b", "<65", "(a;b)", "{a,b}", "@a", "#1", r"C:\my trial", ""]
)
def test_a_word_of_a_command_has_the_quotes_that_every_shell_takes(text):
    assert spelling.shell_word(text) == f'"{text}"'
    assert shlex.split(spelling.shell_word(text)) == [text]


@pytest.mark.parametrize("text", ["event=1:0,2:1", "Plac\u00e9bo", "--seed", "data/a.csv"])
def test_a_plain_word_has_no_quotes(text):
    assert spelling.shell_word(text) == text


@pytest.mark.parametrize(
    ("text", "on_windows"), [("$5 arm", '"$5 arm"'), ('6" cast', '"6"" cast"'), ("a b\\", '"a b\\\\"')]
)
def test_a_word_that_no_quotes_suit_everywhere_is_spelt_for_this_system(monkeypatch, text, on_windows):
    monkeypatch.setattr(spelling, "_IS_WINDOWS", False)
    assert spelling.shell_word(text) == f"'{text}'"
    monkeypatch.setattr(spelling, "_IS_WINDOWS", True)
    assert spelling.shell_word(text) == on_windows
