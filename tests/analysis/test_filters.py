"""Results in a notebook: its short form, its case, and filters that match nothing."""

import re
import warnings

import pytest

from batchopf.analysis.results import open_results
from batchopf.errors import InputWarning
from tests.analysis.solved import FIVE_BUS, solved_run
from tests.cases.samples import FORMAT_1


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"variant": "uprat"}, 'no scenario has variant = "uprat"; did you mean "uprate"?'),
        ({"contingency": ["intact", "branch 12"]}, 'contingency = "branch 12"; did you mean "branch:12"?'),
        ({"status": ["optimal", "relaxd"]}, 'status = "relaxd"; did you mean "relaxed"?'),
        ({"status": "collapsed"}, 'status = "collapsed"; it holds "optimal", '),
        ({"analysis": "powerflow"}, 'analysis = "powerflow"; it holds "opf"'),
        ({"load_scale": 1.1}, "load_scale = 1.1; the nearest is 1.0"),
        ({"time": "2030-01-01 03:20"}, "the nearest is 2030-01-01 03:00:00"),
        ({"scenario_id": 9000}, "the nearest is 623"),
        ({"site": 4}, "that column is empty in this run"),
        ({"variant": None}, 'variant = None; it holds "base", "uprate"'),
    ],
)
def test_a_value_that_matches_nothing_warns_at_the_callers_line(made_up, where, message):
    with pytest.warns(InputWarning, match=re.escape(message)) as caught:
        open_results(made_up).expected(**where)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("points", [None, [11, None]])
def test_none_in_a_column_of_numbers_gets_no_hint(made_up, points):
    with pytest.warns(InputWarning, match="no scenario has point = None$"):
        open_results(made_up).expected(point=points)


def test_values_that_match_do_not_warn(made_up):
    results = open_results(made_up)
    with warnings.catch_warnings(action="error"):
        assert len(results.expected(variant="uprate", contingency="gen:5", point=11, site=[None])) == 1
        assert len(results.expected(status=["relaxed", "collapsed"])) == 2
        assert len(open_results(FORMAT_1).expected(analysis="opf")) == 2
        assert open_results(FORMAT_1).overloads().empty and open_results(FORMAT_1).voltage_violations().empty


def test_the_short_form_and_the_case(tmp_path):
    variant = {"name": "<b>more</b>", "changes": [{"add": "branch", "like": 1}]}
    results = open_results(solved_run(tmp_path, name="<i>", case=FIVE_BUS, variant=[variant]))
    assert "2 of 2 scenarios" in repr(results) and "2 optimal" in repr(results) and len(repr(results)) < 500
    assert "&lt;b&gt;more" in results._repr_html_() and "<i>" not in results._repr_html_()
    assert len(results.case.branches.x) == 6 == results.branches.branch.max() - 1
