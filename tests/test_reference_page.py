"""docs/reference.md names every command, flag, public name, argument and public member."""

import inspect
import re
from pathlib import Path

import pytest
from typer.main import get_command

import batchopf
from batchopf.analysis.comparison.differences import Comparison
from batchopf.analysis.verification import Verification
from batchopf.cli.app import app

PAGE = (Path(__file__).parent.parent / "docs" / "reference.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^### `([\w ]+)`\n(.*?)(?=^#|\Z)", PAGE, re.M | re.S))
COMMANDS = get_command(app).commands
CLASSES = [batchopf.Case, batchopf.Study, batchopf.Solution, batchopf.Results, Comparison, Verification]


def code_in(text):
    return " ".join(re.findall(r"`([^`]+)`", text))


def call(name, function):
    """As the page writes it: the arguments and their defaults, without types or `self`."""
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(function).parameters.values()
        if argument.name != "self"
    ]
    return f"`{name}{inspect.Signature(arguments)}`"


def members(cls):
    """Public methods, properties and attributes, without those that come from pydantic."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("batchopf")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    names |= {name for base in ours for name in re.findall(r"self\.(\w+) = ", inspect.getsource(base))}
    return {name for name in names if not name.startswith(("_", "model_"))}


def test_it_has_the_commands_and_no_others():
    assert {title.split()[1] for title in SECTIONS if title.startswith("batchopf ")} == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_its_flags_and_no_others(name):
    spellings = [flag for param in COMMANDS[name].params for flag in param.opts + param.secondary_opts]
    documented = re.findall(r"--[\w-]+", code_in(SECTIONS[f"batchopf {name}"]))
    assert set(documented) == {flag for flag in spellings if flag.startswith("--")}


@pytest.mark.parametrize("name", batchopf.__all__)
def test_a_public_name_is_there(name):
    public = getattr(batchopf, name)
    assert (call(name, public) if inspect.isfunction(public) else f"`{name}`") in PAGE


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_a_class_has_all_its_members(cls):
    section = SECTIONS[cls.__name__]
    expected = [
        call(name, member) if inspect.isfunction(member := getattr(cls, name, None)) else f"`{name}`"
        for name in sorted(members(cls))
    ]
    assert expected
    assert [text for text in expected if text not in section] == []
