import pytest

from tests.analysis.conftest import command, solved  # noqa: F401
from tests.report.reading import Page


@pytest.fixture
def report(command, tmp_path):  # noqa: F811
    def write(folder, *options):
        command("report", folder, "--out", tmp_path / "page.html", *options)
        return Page(tmp_path / "page.html")

    return write
