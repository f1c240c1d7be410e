"""The way in for PowSyBl's files and networks, with or without pypowsybl."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from batchopf.cases.formats.extras import calling, can_import
from batchopf.cases.formats.powsybl.network import case_from_powsybl
from batchopf.cases.model import Case
from batchopf.errors import InputError
from batchopf.inputs.json_text import parse_json
from batchopf.inputs.text import MAX_FILE_BYTES, read_bytes, read_text

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")  # its encoding no longer holds once the text is decoded
_ENDINGS = {".json": ".jiidm", ".iidm": ".xiidm", ".ucte": ".uct"}


def read_file(path: Path) -> Case:
    where, ending = str(path), _ENDINGS.get(path.suffix.lower(), path.suffix.lower())
    if ending == ".zip":
        files = _unpacked(path)
    else:
        text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), read_text(path))
        if ending == ".jiidm":
            parse_json(text, where)
        elif ending == ".xml" and "/schema/iidm/" in text[:4000]:
            ending = ".xiidm"
        files = {f"case{ending}": text.encode()}
    if not can_import("pypowsybl", where):
        from batchopf.cases.formats.powsybl.without_extra import read_simple

        return read_simple(files, path)
    with calling("pypowsybl", where):
        import pypowsybl.network

        return case_from_powsybl(pypowsybl.network.load_from_binary_buffer(_packed(files)), where, path.stem)


def read_network(network: Any, where: str) -> Case:
    with calling("pypowsybl", where):
        return case_from_powsybl(network, where, network.name or network.id)


def _unpacked(path: Path) -> dict[str, bytes]:
    """A CGMES case comes as files in folders, and often with each profile zipped by itself."""
    room = MAX_FILE_BYTES

    def members(data: bytes, levels: int) -> Iterator[tuple[str, bytes]]:
        nonlocal room
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.infolist():
                name = PurePosixPath(member.filename.replace("\\", "/")).name
                if member.is_dir() or name.startswith("."):
                    continue
                with archive.open(member) as stream:
                    content = stream.read(room + 1) if member.file_size <= room else b""
                if (room := room - member.file_size) < 0:
                    raise InputError(f"{path}: it unpacks to more than {MAX_FILE_BYTES / 1e6:,.0f} MB")
                if levels and name.lower().endswith(".zip"):
                    yield from members(content, levels - 1)
                else:
                    yield name, content

    files: dict[str, bytes] = {}
    try:
        for name, content in members(read_bytes(path), levels=2):
            if files.setdefault(name, content) != content:
                raise InputError(f"{path}: it holds two different files named {name}")
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(f"{path}: cannot be read as a zip archive: {error}") from None
    return files


def _packed(files: dict[str, bytes]) -> io.BytesIO:
    """pypowsybl is shown only these files, so those beside the case cannot change what is read."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return io.BytesIO(buffer.getvalue())
