"""The studies here are those of tests/analysis."""

from tests.analysis.conftest import command, solved  # noqa: F401
