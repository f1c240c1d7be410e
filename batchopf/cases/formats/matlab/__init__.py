"""MATLAB data files, read by interpreting a small subset of the language. Nothing is executed."""

from batchopf.cases.formats.matlab.interpreter import read_script
from batchopf.cases.formats.matlab.mat_file import read_mat_variables

__all__ = ["read_mat_variables", "read_script"]
