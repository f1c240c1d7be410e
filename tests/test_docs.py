"""The examples in the README and the docs run, each page in order in an empty folder.

A block whose first line is `# NAME.toml` is saved under that name and checked as a study. A Python
block is run. In a shell block, the lines that start with `batchopf` are run. A `text` block straight
after either is what the code, or the last command, must print; a line of `...` in it stands for any
lines. `<!-- not run -->` on the line before a block leaves it out.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import batchopf
from batchopf.study.space import expand

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run -->\n)?```(\w*)\n(.*?)^```\n(?:\n*```text\n(.*?)^```$)?", re.M | re.S)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]\d+)?")


def reads_the_same(printed, shown):
    """The same words, and numbers within a part in a thousand: their last digits vary by machine."""
    if NUMBER.sub("0", printed).split() != NUMBER.sub("0", shown).split():
        return False
    found, expected = ([float(n.replace(",", "")) for n in NUMBER.findall(text)] for text in (printed, shown))
    return found == pytest.approx(expected, rel=1e-3, abs=0.011)


def lines_agree(printed, shown):
    if not shown:
        return not printed
    if shown[0].strip() == "...":
        return any(lines_agree(printed[skipped:], shown[1:]) for skipped in range(len(printed) + 1))
    return bool(printed) and reads_the_same(printed[0], shown[0]) and lines_agree(printed[1:], shown[1:])


def prints(printed, shown):
    return lines_agree(*([line for line in text.splitlines() if line.strip()] for text in (printed, shown)))


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("a 1,000.1\nb\nc", True),
        ("...\nb\n  ...", True),
        ("a 1,002\n...", False),
        ("a 1,000\nb", False),
        ("...\nc\n...\nb", False),
    ],
)
def test_what_counts_as_the_same_output(shown, agrees):
    assert prints("a 1,000\nb\n\nc\n", shown) == agrees


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, ran = {"__name__": "example"}, 0
    for left_out, language, code, shown in BLOCK.findall(page.read_text("utf-8")):
        commands = re.findall(r"^batchopf (.*)", code, re.M) if language in ("sh", "bash") else []
        study = re.match(r"# ([\w-]+\.toml)\n", code) if language == "toml" else None
        if left_out or not (commands or study or language == "python"):
            continue
        ran, printed = ran + 1, ""
        if study:
            Path(study[1]).write_text(code, "utf-8")
            expand(batchopf.load_study(study[1]))
        for words in commands:
            command = [sys.executable, "-c", "from batchopf.cli import main; main()"]
            done = subprocess.run(
                [*command, *shlex.split(words, comments=True)], capture_output=True, text=True
            )
            assert done.returncode == 0, f"batchopf {words}\n{done.stdout}{done.stderr}"
            printed = done.stdout
        if language == "python":
            capsys.readouterr()
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        if shown:
            assert prints(printed, shown), printed
    if not ran:
        pytest.skip("this page has no examples to run")


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []


def test_every_page_is_linked_from_another():
    linked = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\(([^):#]+\.md)", page.read_text("utf-8"))
    }
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


def anchors(page):
    prose = re.sub(r"^```.*?^```$", "", page.read_text("utf-8"), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
