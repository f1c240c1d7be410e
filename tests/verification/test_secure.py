import math

import pandas as pd
import pytest

from batchopf.analysis.verification import verify
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.intact import IntactPoint
from tests.verification.support import SOFT, STUDIES, findings, merged, run, tampered, transplanted

pytestmark = pytest.mark.filterwarnings("ignore::batchopf.InputWarning")

LATER = "contingency.notna()"


@pytest.mark.parametrize(
    ("name", "table", "rows", "values", "words"),
    [
        ("insecure", "violations", f"{LATER} and kind == 'flow_from'", {}, "amount for it is 0, and"),
        ("insecure", "violations", f"{LATER} and kind == 'load_shed'", {}, "amount for it is 0, and"),
        ("insecure", "violations", LATER, {"amount": lambda old: 2 * old}, "row's amount for it"),
        ("soft", "violations", LATER, {"value": lambda old: old + 1}, "row's value for it"),
        ("soft", "violations", LATER, {"limit": lambda old: old + 1}, "row's limit for it"),
        ("soft", "violations", LATER, {"contingency": "gen:3"}, "row's amount for it"),
        ("soft", "violations", LATER, {"contingency": "branch:99"}, "not secured against"),
        ("soft", "violations", LATER, {"injection_mw": 1.0}, "injection_mw"),
        ("soft", "scenarios", "scenario_id == 0", {"status": "optimal"}, "it should be optimal if"),
        ("soft", "scenarios", "scenario_id == 0", {"penalty_cost": 0.0}, "penalty_cost is 0"),
        ("secure", "bindings", LATER, {"limit": lambda old: old + 1}, "the intact row's limit"),
        ("secure", "bindings", LATER, {"contingency": "branch:6"}, "which the intact row says binds"),
        ("secure", "bindings", LATER, {"shadow_price": -1.0}, "shadow_price is -1"),
        ("secure", "bindings", LATER, {}, "n_binding is"),
        ("secure", "scenarios", "scenario_id == 0", {"congestion_rent": 0.0}, "congestion_rent is 0"),
        ("secure", "scenarios", "scenario_id == 0", {"security_cost": None}, "security_cost"),
        ("secure", "scenarios", "scenario_id == 1", {"security_cost": 1.0}, "security_cost"),
    ],
)
def test_one_wrong_value_is_caught(solved, tmp_path, name, table, rows, values, words):
    found = findings(tampered(solved(name), tmp_path, table, rows, **values)[0])
    assert found.problem.str.contains(words, regex=False).any(), found.to_string()


def test_a_plain_opf_does_not_pass_for_secure(tmp_path, monkeypatch):
    def plain(point):
        return Dispatch(point.variant, point.position, point.case, point.optimum.outcomes)

    monkeypatch.setattr(IntactPoint, "dispatch", property(plain))
    folder = run(STUDIES["secure"], tmp_path)
    violated = pd.read_parquet(folder / "scenarios").query("status == 'violated'").scenario_id
    found = findings(folder).query("check == 'secure'")
    assert set(found.scenario_id) == set(violated) != set()


def test_the_penalty_follows_the_steps(solved, tmp_path):
    dearer = merged(STUDIES["soft"], {"contingencies": {"soft": SOFT | {"flow": [[4, 1], [math.inf, 4]]}}})
    assert findings(transplanted(solved("soft"), dearer, tmp_path)).problem.str.contains("penalty_cost").any()


def test_without_power_flows_it_says_that_security_is_not_checked(tmp_path):
    found = verify(run(merged(STUDIES["secure"], {"contingencies": {"analysis": "opf"}}), tmp_path))
    assert found.passed
    assert ["that the dispatch is secure" in line for line in found.unchecked] == [True]
