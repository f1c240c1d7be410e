"""Only workers solve, so a run's driver need not spend time on importing the compiler."""

import subprocess
import sys


def test_the_driver_does_not_import_numba():
    modules = "batchopf.execution.run, batchopf.analysis.results, batchopf.analysis.summary"
    code = f"import sys, {modules}; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
