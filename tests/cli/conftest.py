import sys

import pytest

from batchopf.cli import main


@pytest.fixture
def batchopf(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, checks its exit code, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def call(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["batchopf", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == code, printed
        return printed

    return call
