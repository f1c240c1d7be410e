import json

import pytest

from batchopf.errors import InputError
from batchopf.inputs.json_text import parse_json


@pytest.mark.parametrize(
    "value", [["[" * 500], ['"' + "{" * 500], ["\\", "[" * 500], [[1]] * 500, ["[" * 3_000_000]], ids=range(5)
)
def test_brackets_in_text_or_side_by_side_are_not_nesting(value):
    assert parse_json(json.dumps(value), "net.json") == value


def test_the_limit_is_a_hundred_levels():
    assert str(parse_json("[" * 100 + "]" * 100, "net.json")) == "[" * 100 + "]" * 100
    with pytest.raises(InputError, match="net.json, line 101: .* nested more than 100 deep"):
        parse_json("[\n" * 101 + "]" * 101, "net.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('["\\\\",\n' + '{"a":' * 100_000, "line 2: .* nested"),
        ("[" * 60 + "[]," * 1_000_000 + "\n" + "[" * 60, "line 2: .* nested"),
        ('{"a": 1,\n}', r"line \d, column \d: not valid JSON"),
        ("9" * 5000, "thousands of digits"),
    ],
    ids=range(4),
)
def test_refusals_name_the_place(text, message):
    with pytest.raises(InputError, match=f"net.json.*{message}"):
        parse_json(text, "net.json")
