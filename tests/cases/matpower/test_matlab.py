import re

import numpy as np
import pytest

from batchopf.cases.formats.matlab import read_script
from batchopf.cases.formats.matlab.constants import INDEX_FUNCTIONS
from batchopf.errors import InputError
from tests.cases.samples import MATPOWER


@pytest.fixture
def script(tmp_path):
    def write_and_read(text):
        (tmp_path / "data.m").write_text(text)
        return read_script(tmp_path / "data.m")

    return write_and_read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = [1 -2, 3 - 4 5-6 +7]", [[1, -2, -1, -1, 7]]),
        ("x = [1 2 % one ]\n 3 ... two\n 4;]", [[1, 2], [3, 4]]),
        ("x = [50/3 -Inf 1e-3 .5 2.^2 1d2 sqrt(9) (1)]", [[50 / 3, -np.inf, 0.001, 0.5, 4, 100, 3, 1]]),
        ("x = [-2^2, 2^-1, 2^3^2, 1+2*3, 8/2/2, ~0]", [[-4, 0.5, 64, 7, 2, 1]]),
        ("a = [1 2]; x = [a' a'; 1:2]", [[1, 1], [2, 2], [1, 2]]),
        ("x = [10:-4:1, 1:2+1]", [[10, 6, 2, 1, 2, 3]]),
        ("x = [1 2; 3 4] * [1; 1]", [[3], [7]]),
        ("x = [1 2; 3 4]; x(:, [2 1]) = x / 2; x(end+1, :) = [5 6];", [[1, 0.5], [2, 1.5], [5, 6]]),
        ("x = [1 2; 3 4; 5 6]; x(x(:, 1) > 1, 2) = 0; x(1, :) = [];", [[3, 0], [5, 0]]),
        ("x = [1 2; 3 4]; x(3) = 9; x = x(:)';", [[1, 3, 9, 4]]),
        ("a.b = [1 2]; c = a; c.b(1) = 7; x = a.b;", [[1, 2]]),
        ("x = [1 2]; x(1) = 3; y = x; y(1) = 4; x(2) = 5; x = [x y];", [[3, 5, 4, 2]]),
        ("a = [1 2]; a(1) = 3; x = a'; a(2) = 9;", [[3], [2]]),
        ("a.b = [1 2]; a.b(1) = 3; c = a; a.b(2) = 9; x = c.b;", [[3, 2]]),
        ("c = {[1 2]}; c{1}(1) = 3; c(2) = c(1); c{1}(2) = 9; x = c{2};", [[3, 2]]),
        ("x = [1 2]; x(1) = 3; x([2 1]) = x;", [[2, 3]]),
        ("x = true(1, 2); x(1) = false; x(2) = 5;", [[0, 5]]),
        ("x = 1; if x > 1, x = 2; elseif x == 1, x = 3; else x = 4; end", [[3]]),
        ("x = 1;\nif 0\n x = nonsense(2);\nend\nreturn\nx = 2;", [[1]]),
        ("x = 1;\n%{\nx = 2;\n%}\nfprintf('a; b%s', x); disp(x), x = x + 1;", [[2]]),
        ("[~, second] = idx_gen; define_constants; x = [second PMAX CT_REP];", [[2, 9, 1]]),
        ("function x = f\nx = 1;\nend\nfunction y = g\nx = 2;\nend", [[1]]),
        ("x = find(isinf([1; Inf; -Inf]) & [1; 1; 0]);", [[2]]),
        ("x = sparse([1 1], [2 2], [3 4], 1, 3);", [[0, 7, 0]]),
    ],
)
def test_values_are_matlabs(script, text, expected):
    assert script(text)["x"].tolist() == expected


def test_text_keeps_what_would_be_syntax(script):
    assert script("x = {'it''s 5% ];'; \"b\"}; x{3} = 'c';")["x"].ravel().tolist() == ["it's 5% ];", "b", "c"]


def test_a_function_gives_only_its_outputs(script):
    assert list(script("function [a, ...\n b] = f()\na = 1; helper = 2; b = 3;")) == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = [1 2\n3 4\n5\n]", "line 3: this row has 1 values where others have 2"),
        ("x = [1 2\n3 4o\n]", "line 2: cannot make sense of '4o'"),
        ("x = [1 2\n3 oops\n]", "line 2: 'oops' is not a number"),
        ("\nx = [1 2\n3 4\n", "line 2: this matrix has no closing"),
        ("x = [1\t0,5\n2\t0,7]", "line 1: this row seems to have decimal commas"),
        ("x = 1;\ny = x(2, 2);", "line 2: an index lies outside"),
        ("x = [1 2];\nx(1, :) = [1 2 3];", "line 2: the two sides"),
        ("x = 1;\nfor k = 1:2\nend", "line 2: 'for' is not understood"),
        ("load other.mat", "line 1: 'load' is not understood"),
        ("x = loadcase('case9');", "line 1: 'loadcase' is not"),
        ("system('echo');", "line 1: .* is not an assignment"),
        ("if 1\nx = 1;", "line 1: this if has no end"),
        ("x = zeros(1e6, 1e6);", "line 1: this makes a matrix of more than"),
        ("x = " + "(" * 5000, "nested too deeply"),
    ],
)
def test_refusals_name_the_line(script, text, message):
    with pytest.raises(InputError, match=f"data.m.*{message}"):
        script(text)


@pytest.mark.parametrize("function", INDEX_FUNCTIONS)
def test_constants_are_matpowers(function):
    outputs = read_script(MATPOWER / "lib" / f"{function}.m")
    assert [(name, value.item()) for name, value in outputs.items()] == list(
        INDEX_FUNCTIONS[function].items()
    )


def test_a_shipped_change_table():
    path = MATPOWER / "data" / "contab_ACTIVSg200.m"
    table = read_script(path)["chgtab"]
    assert len(table) == len(re.findall("CT_REP", path.read_text()))
    assert table[0].tolist() == [1, 0, 3, 1, 11, 1, 0]
