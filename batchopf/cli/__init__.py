"""The `batchopf` command. Commands import what they need when they run, so that `--help` is quick."""

from batchopf.cli.app import main

__all__ = ["main"]
