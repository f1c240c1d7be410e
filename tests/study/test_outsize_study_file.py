import pytest

from batchopf.errors import InputError
from batchopf.study.definition.study_file import load_study

DOTTED = "a." * 3000 + "a"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{DOTTED} = 1", "more than 32 dotted parts"),
        (f"[{DOTTED}]", "more than 32 dotted parts"),
        ('"a" . ' * 3000 + "a = 1", "more than 32 dotted parts"),
        (f"x = {{ {DOTTED} = 1 }}", "more than 32 dotted parts"),
        ("x = " + "{ a = " * 400 + "1" + " }" * 400, "nested too deeply"),
        ("x = " + f"{{ {'a.' * 30}a = " * 30 + "1" + " }" * 30, "nested too deeply"),
        ("x = [" + "1," * 500_001 + "]", "more than 500,000 values"),
        ('x = "' + '\\"' * 200_000, "not valid TOML"),
    ],
    ids=range(8),
)
def test_refusals_name_the_line(tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(f'case = "grid.m"\n{text}\n')
    with pytest.raises(InputError, match=f"study.toml, line 2: .*{cause}"):
        load_study(tmp_path / "study.toml")


def test_dots_and_brackets_in_text_comments_and_numbers_are_not_structure(tmp_path):
    name = "[." * 40
    text = f'case = "grid.m" # {name}\nname = """{name}"""\nload.scale = [{"0.5, " * 100}]'
    (tmp_path / "study.toml").write_text(text)
    assert load_study(tmp_path / "study.toml").name == name
