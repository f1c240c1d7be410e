import pytest

from batchopf.errors import InputError, InputWarning
from batchopf.inputs.text import MAX_FILE_BYTES, read_text

TEXT = "bus,name\n1,Zürich\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_in_any_form(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_code_page_is_assumed_aloud(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode("cp1252") + b"\x1a")
    with pytest.warns(InputWarning, match="line 2.*Windows-1252"):
        assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "empty"), (b"\x7fELF\x02\0\x01\x9f", "not a text file"), (b"\xff\xfea\0b", "damaged")],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "missing")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_the_size_limit(tmp_path):
    with (tmp_path / "a").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1_000_000)
    with pytest.raises(InputError, match="501 MB; the limit is 500 MB"):
        read_text(tmp_path / "a")
