import subprocess
import sys

import baselines

_LOADED_AFTER_EACH_STEP = """
import sys
import baselines

def show():
    print(*sorted({name.split(".")[1] for name in sys.modules if name.startswith("baselines.")}))

show()
baselines.make("lru")
show()
"""


def test_only_what_a_call_needs_is_imported():
    output = subprocess.check_output([sys.executable, "-c", _LOADED_AFTER_EACH_STEP], text=True)
    after_import, after_make = output.splitlines()
    assert after_import == ""
    assert "online" in after_make and "offline" not in after_make and "worst_case" not in after_make


def test_every_public_name_is_there():
    assert all(hasattr(baselines, name) and name in dir(baselines) for name in baselines.__all__)
    assert not hasattr(baselines, "no_such_name")
