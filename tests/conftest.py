import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# A shell's background jobs, such as CI's, inherit an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)

# `make test` installs Minari here, where the programs that tests start do not find it, nor its JAX.
sys.path.append(str(Path(sys.prefix, "minari")))

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def traces():
    """The public traces, which are not part of the repository."""
    if "WK_TRACES" not in os.environ:
        pytest.skip("set WK_TRACES to the folder of the public traces")
    return Path(os.environ["WK_TRACES"])


@pytest.fixture
def program(capsys):
    """Run a program's `main` in this process. Returns its exit status, output and error output."""

    def run(main, *arguments):
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        return (exit_info.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def subprogram(tmp_path):
    """Run an installed program, or "python", as a user would in a folder of their own."""

    def run(name, *arguments, env=None):
        command = [Path(sys.executable).with_name(name), *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, env=os.environ | (env or {}), capture_output=True, text=True)

    return run
