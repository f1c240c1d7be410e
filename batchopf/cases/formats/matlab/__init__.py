"""MATLAB data files, read by interpreting a small subset of the language. Nothing is executed."""

from batchopf.cases.formats.matlab.interpreter import read_script

__all__ = ["read_script"]
