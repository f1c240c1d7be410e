"""A case's bytes identify a stored study."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from batchopf.cases.case_file import load_case
from batchopf.cases.serialisation import case_from_bytes, case_to_bytes
from batchopf.errors import InputError
from tests.cases.samples import FIVE_BUS, FORMAT_1


def test_a_stored_case_without_emergency_limits_keeps_its_bytes():
    stored = (FORMAT_1 / "inputs" / "variant-0.case").read_bytes()
    case = case_from_bytes(stored)
    assert np.isnan(case.buses.v_min_emergency).tolist() == [True] * len(case.buses.number)
    assert gzip.decompress(case_to_bytes(case)) == gzip.decompress(stored)


def test_emergency_limits_are_stored():
    case = load_case(FIVE_BUS)
    lowest = np.array([0.9, np.nan, 0.85, 0.9, 0.9])
    case = replace(case, buses=replace(case.buses, v_min_emergency=lowest))
    buses = case_from_bytes(case_to_bytes(case)).buses
    np.testing.assert_array_equal(buses.v_min_emergency, lowest)
    np.testing.assert_array_equal(buses.v_max_emergency, [np.nan] * 5)


def test_stored_bytes_that_cannot_be_read():
    with pytest.raises(InputError, match="damaged"):
        case_from_bytes(case_to_bytes(load_case(FIVE_BUS))[:-9])
    with pytest.raises(InputError, match="format 2; upgrade"):
        case_from_bytes(gzip.compress(b'{"format": 2}'))
