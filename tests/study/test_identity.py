"""A study that uses no later key keeps its first identity. The digests are those of format 1's release."""

import gzip
import hashlib
import json

import pytest

from batchopf.cases.case_file import load_case
from batchopf.cases.serialisation import case_to_bytes
from batchopf.opf.options import Section
from batchopf.study.definition.later_keys import drop_unused_later_keys
from tests.cases.samples import FIVE_BUS
from tests.study.support import space_of

NESTED = {
    "load": {"scale": {"from": 0.9, "to": 1.0, "steps": 2}},
    "contingencies": {
        "branches": {"min_kv": 0},
        "generators": {"areas": [1]},
        "named": [{"name": "both", "branches": [1, 2]}],
    },
    "variant": [{"name": "uprate", "changes": [{"branch": 1, "rate_a": 500}]}],
    "opf": {
        "controls": ["active", "reactive", "shunts"],
        "shunts": [{"bus": 2, "range": [0, 10]}],
        "soft": {"flow": 100},
        "interfaces": [{"name": "tie", "branches": [1], "max": 400}],
        "reserves": [{"name": "spin", "mw": 10}],
    },
}


def digest(data):
    return hashlib.sha256(data).hexdigest()[:16]


@pytest.mark.parametrize(("keys", "released"), [({}, "1d1e9b8b5d94c385"), (NESTED, "65623a572724d8da")])
def test_settings_have_the_released_identity(keys, released):
    settings = {key: value for key, value in space_of(**keys).identity.items() if key != "case"}
    assert digest(json.dumps(settings, sort_keys=True).encode()) == released


def test_a_case_given_in_python_is_hashed_from_the_released_text():
    assert digest(gzip.decompress(case_to_bytes(load_case(FIVE_BUS)))) == "95d74d49d7a75197"


def test_a_later_key_counts_only_where_it_is_used():
    assert space_of(output={"detail": "ALL"}).identity == space_of().identity
    space = space_of(output={"detail": "near_limits"})
    assert space.detail == "near_limits"
    assert space.identity == space_of().identity | {"output.detail": '"near_limits"'}


def test_later_keys_are_found_at_any_depth():
    class Reserve(Section):
        mw: float = 1.0
        minutes: int = 10

    class Options(Section):
        reserves: tuple[Reserve, ...]

    options = Options(reserves=(Reserve(), Reserve(minutes=30)))
    dumped = options.model_dump(mode="json")
    drop_unused_later_keys(options, dumped, "opf")
    assert dumped == {"reserves": [{"mw": 1.0}, {"mw": 1.0, "minutes": 30}]}
