"""Each of a run's processes imports only what it needs."""

import subprocess
import sys


def test_the_driver_does_not_import_numba():
    modules = "batchopf.execution.run, batchopf.analysis.results, batchopf.analysis.summary"
    code = f"import sys, {modules}; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_worker_starts_without_pandas_and_can_still_load_it():
    code = """
import sys
from batchopf.execution.startup import hiding
with hiding("pandas", "scipy"):
    import batchopf.execution.worker.task
import pyarrow
table = pyarrow.table({"mw": [1.5]})
print("pandas" in sys.modules, table.to_pandas().mw[0])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "1.5"]
