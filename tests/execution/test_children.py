"""A child ends with its parent, by Linux's own means and by those that other systems use."""

import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from tests.execution.rig import wait_until

CHILD = """
import sys, time
from batchopf.execution import children
if sys.argv[1] == "elsewhere":
    children._kernel_will_kill = lambda: False
children.exit_with_parent()
time.sleep(0.2)
print(sys.stdin.read(), flush=True)
time.sleep(600)
"""
PARENT = """
import sys, time
from batchopf.execution.children import start_child
sys.path.append(sys.argv[1])
child = start_child("child", sys.argv[2], stdout=sys.stdout, stderr=sys.stderr)
child.stdin.write(b"%d" % child.pid)
child.stdin.close()
time.sleep(600)
"""


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("system", ["linux", "elsewhere"])
def test_a_child_ends_with_its_parent_and_leaves_stdin_alone(tmp_path, system):
    """On Windows, a thread that waits on stdin would block the loading of NumPy."""
    (tmp_path / "child.py").write_text(CHILD)
    with subprocess.Popen([sys.executable, "-c", PARENT, tmp_path, system], stdout=subprocess.PIPE) as parent:
        try:
            wait_until(psutil.Process(parent.pid).children)
            child = psutil.Process(int(parent.stdout.readline()))
            assert not has_ended(child)
        finally:
            parent.kill()
        wait_until(lambda: has_ended(child))
