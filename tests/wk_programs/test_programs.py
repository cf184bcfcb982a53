"""What wk-train and wk-eval share."""

import errno
import io
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import wk_env
from eval.cli import main as eval_main
from train.cli import main as train_main
from wk_env import InputError
from wk_programs import commandline
from wk_programs.locking import locked, locked_by_worker
from wk_programs.parallel import run_jobs

HOLDER = """
import pathlib, sys
from wk_programs.locking import locked
with locked(pathlib.Path(sys.argv[1])):
    print("locked", flush=True)
    sys.stdin.read()
"""


def main_of(command):
    app = commandline.new_app("A program.")
    app.command()(command)
    return lambda arguments: commandline.run_app(app, "program", arguments)


def test_a_folder_takes_one_command_and_a_killed_one_leaves_no_lock(tmp_path):
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], stdin=-1, stdout=-1) as holder:
        assert holder.stdout.readline().strip() == b"locked"
        with pytest.raises(InputError, match="Another command is writing"), locked(tmp_path):
            pass
        holder.kill()
    with locked(tmp_path):
        (tmp_path / "result").touch()


def test_a_lock_removes_only_the_empty_folders_that_it_made(tmp_path):
    with pytest.raises(KeyError), locked(tmp_path / "a" / "b"):
        raise KeyError
    assert list(tmp_path.iterdir()) == []
    with locked(tmp_path / "a"):
        (tmp_path / "a" / "result").touch()
    assert (tmp_path / "a" / "result").exists()
    for name, cause in (("a/result", "is a file"), ("a/result/b", "Cannot write"), ("x" * 300, "Cannot write")):
        with pytest.raises(InputError, match=cause), locked(tmp_path / name):
            pass


@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "EOPNOTSUPP", "EINVAL"])
def test_without_locks_a_command_warns_and_leaves_no_marker(tmp_path, monkeypatch, capsys, code):
    def refuse(*arguments):
        raise OSError(getattr(errno, code), os.strerror(getattr(errno, code)))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with locked(tmp_path), locked_by_worker(tmp_path):
        assert list(tmp_path.iterdir()) == []  # So a kill leaves nothing in the next command's way.
    assert capsys.readouterr().err.count("cannot be locked") == 1


def test_a_worker_that_outlives_its_command_keeps_the_folder(tmp_path):
    with locked_by_worker(tmp_path), pytest.raises(InputError, match="A worker of an earlier"), locked(tmp_path):
        pass
    (tmp_path / ".worker-lock").touch()  # as a killed worker leaves it
    with locked(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == []


def test_version_needs_no_numba(subprogram):
    script = (
        "import contextlib, sys; sys.modules['numba'] = None; import eval.cli, train.cli\n"
        "for cli in (eval.cli, train.cli):\n with contextlib.suppress(SystemExit): cli.main(['--version'])"
    )
    expected = [f"{name} (wk-env) {wk_env.__version__}" for name in ("wk-eval", "wk-train")]
    assert subprogram("python", "-c", script).stdout.splitlines() == expected


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_fits_a_narrow_encoding(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    talk = main_of(lambda: commandline.say("ε ≤ 1 in 中.txt"))
    for main, arguments in ((eval_main, ["run", "--help"]), (train_main, ["--help"]), (talk, [])):
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
    output = sys.stdout.buffer.getvalue().decode(encoding)
    assert (output.count("(2l"), "--version" in output, r"eps <= 1 in \u4e2d.txt" in output) == (2, True, True)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--trace *.txt", "[a].txt a.txt b.txt"),
        ("--trace=b.* a.* --jobs 2", "b.txt a.txt"),
        ("--trace a.txt b.txt *.csv", "a.txt b.txt *.csv"),
        ("--trace [a].txt", "[a].txt"),
    ],
)
def test_wildcards_work_without_a_shell(program, tmp_path, monkeypatch, arguments, expected):
    def command(trace: commandline.TraceFlag = None, jobs: int = 1):
        print(*trace)

    monkeypatch.chdir(tmp_path)
    for name in ("a.txt", "b.txt", "[a].txt"):
        (tmp_path / name).touch()
    assert program(main_of(command), *arguments.split())[:2] == (0, f"{expected}\n")


def allocate_with_pytorch(size):
    pytest.importorskip("torch").empty(size)


@pytest.mark.parametrize("allocate", [np.empty, bytearray, allocate_with_pytorch])
def test_running_out_of_memory_is_one_message(program, allocate):
    status, _, error = program(main_of(lambda: allocate(2**58)))
    ((_, failure),) = run_jobs(allocate, [2**58])
    assert (status, error) == (1, f"program: error: {failure.message}\n")
    assert failure.message.startswith("Ran out of memory")


def fill_the_disk():
    raise OSError(errno.ENOSPC, "No space left on device", "run/log")


def test_a_failure_of_the_system_is_one_message(program):
    assert program(main_of(fill_the_disk)) == (1, "", "program: error: No space left on device: run/log.\n")


@pytest.mark.parametrize(("task", "has_traceback"), [(fill_the_disk, False), (lambda: 1 / 0, True)])
def test_a_thread_shows_a_traceback_only_for_a_fault_in_the_code(program, monkeypatch, task, has_traceback):
    def command():
        thread = threading.Thread(target=task)
        thread.start()
        thread.join()

    monkeypatch.setattr(threading, "excepthook", threading.__excepthook__)  # in place of pytest's
    error = program(main_of(command))[2]
    assert ("Traceback" in error, "No space left" in error) == (has_traceback, not has_traceback)
