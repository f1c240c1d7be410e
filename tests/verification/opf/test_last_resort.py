import pandas as pd

from batchopf.analysis.verification import verify
from newtonopf import fallbacks
from tests.analysis.solved import five_bus, solved_run
from tests.verification.support import findings, tampered


def test_an_opf_that_gave_up_its_voltage_limits_verifies(tmp_path, monkeypatch):
    """Bus 2 cannot be at 1.3 p.u., and the only elastic search left is the one with soft voltages."""
    last = [search for search in fallbacks._ELASTIC_ORDER if search[1] == fallbacks.SOFT_VOLTAGES]
    monkeypatch.setattr(fallbacks, "_ELASTIC_ORDER", tuple(last))
    folder = solved_run(tmp_path / "run", case=five_bus(bus={(1, 11): 1.4, (1, 12): 1.3}))
    assert pd.read_parquet(folder / "scenarios").status.tolist() == ["relaxed"]
    assert "v_min" in set(pd.read_parquet(folder / "violations").kind)
    assert verify(folder)
    hidden, _ = tampered(folder, tmp_path, "violations", "kind == 'v_min'")
    assert findings(hidden).problem.str.contains("bus 2: the excess over v_min").any()
