from functools import cache

import duckdb
import pytest
from typer.testing import CliRunner

from batchopf.cli.app import app
from tests.analysis.solved import STUDIES, solved_run
from tests.analysis.synthetic import synthetic_run


@pytest.fixture(scope="session")
def made_up(tmp_path_factory):
    """624 scenarios in parts whose edges fall inside operating points. Tests must not change it."""
    return synthetic_run(tmp_path_factory.mktemp("made_up"), hours=12, chunk_size=100)


@pytest.fixture
def sql(made_up):
    """DuckDB's answer to a query on the made-up run."""
    connection = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
    for table in ("scenarios", "bindings", "violations", "buses"):
        connection.read_parquet(f"{made_up / table}/*.parquet").create_view(table)
    return lambda query: connection.sql(query).df()


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """The folder of one of STUDIES, solved on first use. Tests must not change it."""
    return cache(lambda name: solved_run(tmp_path_factory.mktemp("solved"), **STUDIES[name]))


@pytest.fixture
def command():
    """What a command prints. Its errors are raised."""

    def call(*words, code=0):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.stdout

    return call
