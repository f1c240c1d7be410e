import pytest

from tests.cases.owners.bundled import PANDAPOWER, POWSYBL, outcome

QUICK = (
    "case24_ieee_rts",
    "create_ieee300",
    "create_micro_grid_be_network",
    "create_four_substations_node_breaker_network",
    "create_eurostag_tutorial_example1_with_tie_lines_and_areas",
)


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in PANDAPOWER | POWSYBL],
)
def test_voltages_are_the_owners(name):
    found = outcome(name)
    if "_dc_" in name:
        assert "DC grids and detailed converters are not modelled" in found
    elif name == "case11_iwamoto":  # made to be ill-conditioned
        assert "owner's power flow does not converge" in found
    else:
        assert found < 1e-6
