"""Small scripts that ask for a great deal."""

import pytest

from batchopf.cases.formats.matlab import budget
from batchopf.errors import InputError
from tests.cases.samples import five_bus_with

DOUBLED_CELL = "c = {1};" + "c = {c, c};" * 60


@pytest.fixture
def run(load_text):
    """Statements on line 1, then the five-bus case."""
    return lambda statements: load_text(f"{statements}\n" + five_bus_with("").partition("\n")[2])


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("t = 'ab';" + "t = [t t];" * 60, "a text of more than 1,000,000"),
        ("t = 'ab';" + "t = [t t];" * 18 + "u = [t 'x'];" * 600, "more arithmetic"),
        ("a = ones(7000, 7000);", "a matrix of more than 10,000,000"),
        ("".join(f"a{n} = zeros(3000);" for n in range(40)), "hold more than 50,000,000"),
        ("c = {" + "zeros(3000), " * 40 + "};", "hold more than 50,000,000"),
        ("x = sum(zeros(0, 1e15));", "a matrix of more than"),
        ("x = zeros(1e6, 0) * zeros(0, 1e6);", "a matrix of more than"),
        ("a = ones(3000); b = a * a;", "more arithmetic"),
        ("x = 1; i = ones(1, 1e6); x(i, i) = 2;", "a matrix of more than"),
        ("x = 1; x(1e12) = 2;", "a matrix of more than"),
        ("c = 1;" + "c = {c};" * 2000, "more than 1,000 cell arrays"),
        (DOUBLED_CELL + "x = c(c);", "an index must be"),
        (DOUBLED_CELL + "x = ismember(c, c);", "ismember needs numbers"),
        (DOUBLED_CELL + "s = struct(c, 1);", "must be text"),
        ("x = " + "1 + " * 5000 + "1;", "nested too deeply"),
        ("if 1, " * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[-24:],
)
def test_refusals_name_the_line(run, statements, cause):
    with pytest.raises(InputError, match=f"grid.m, line 1: .*{cause}"):
        run(statements)


@pytest.mark.parametrize(
    ("what", "statements"),
    [
        ("numbers", "x = [" + "1 " * 1001 + "];"),
        ("rows", "x = [" + "1;" * 1001 + "];"),
        ("terms outside plain rows of numbers", "clc;" * 1001),
    ],
    ids=range(3),
)
def test_what_is_written_out_is_counted(run, monkeypatch, what, statements):
    monkeypatch.setitem(budget.MAX_COUNTS, what, 1000)
    with pytest.raises(InputError, match=f"line 1: the file has more than 1,000 {what}"):
        run(statements)


def test_memory_that_is_let_go_is_not_counted(run):
    assert run("a = zeros(3000); b = a'; c = b;" * 8).base_mva == 100


def test_a_long_list_of_edits_to_a_large_matrix_is_within_the_limits(run):
    assert run("a = zeros(1e5, 21);" + "a(7, 6) = 1; k = 2;" * 2000).base_mva == 100


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        (DOUBLED_CELL + "mpc.bus_name = {'a'; c; c; c; c};", "bus_name row 2: a name must be text"),
        (
            "t = 'ab';"
            + "t = [t t];" * 18
            + "c = {t}; mpc.bus = ones(1e4, 13); mpc.bus_name = c(ones(1e4, 1));",
            "bus_name row 1: the name has 524,288 characters",
        ),
        ("mpc.gencost = ones(2e6, 4);", "gencost has 2,000,000 rows"),
    ],
    ids=range(3),
)
def test_values_that_would_swell_in_the_case(load_text, statements, cause):
    with pytest.raises(InputError, match=f"grid.m: {cause}"):
        load_text(five_bus_with(statements))
