"""The only module that calls powerio. It gives back powerio's network as plain dicts and lists."""

from __future__ import annotations

import io
import json
import re
from pathlib import Path
from typing import Any

from batchopf.errors import InputError, warn
from batchopf.inputs.json_text import parse_json

# Findings by which the network that was read is not the one in the file.
_CHANGES_PHYSICS = re.compile(r"_UNSUPPORTED|ELEMENT_UNMAPPED|RECORD_DROPPED|RECORD_TRUNCATED|MALFORMED")
_NO_BEARING = re.compile(
    r"\b(zone|owner|inter-area|iatrans\w*|multi-section|msline|rating|\w*geodata)\b", re.I
)


def parse_text(text: str, format_name: str | None, where: str) -> dict[str, Any]:
    """Without a format, powerio goes by the suffix of `where` and by the content."""
    if where.lower().endswith(".json"):
        parse_json(text, where)  # powerio would only say that it knows no such format
    return _parse(io.StringIO(text), where, format=format_name, name=Path(where).name.lower())


def parse_path(path: Path) -> dict[str, Any]:
    return _parse(path, str(path))


def _parse(source: io.StringIO | Path, where: str, **options: Any) -> dict[str, Any]:
    import powerio

    try:
        module = powerio.parse(source, **options)
        if not isinstance(module.value, powerio.BalancedNetwork):
            kind = module.type_name.removeprefix("powerio.")
            raise InputError(f"{where}: this holds a {kind}, not one balanced transmission network")
        document = powerio.serialize(module).text or ""
    except (powerio.PowerIOError, OSError) as error:
        raise InputError(f"{where}: {error}") from None
    _surface(module.diagnostics, where)
    network: dict[str, Any] = json.loads(document)["value"]["data"]
    if not (network["generators"] and (network["branches"] or network["transformers_3w"])):
        raise InputError(f"{where}: no generators or no branches were found; is the file damaged?")
    return network


def _surface(diagnostics: list[Any], where: str) -> None:
    """One error for the first finding that changes the physics, or else one warning for each kind."""
    messages: dict[str, list[str]] = {}
    for finding in diagnostics:
        harmless = finding.code.endswith(("SECTION_UNSUPPORTED", "TABLE_UNSUPPORTED")) and _NO_BEARING.search(
            finding.message
        )
        if finding.severity == "error" or (_CHANGES_PHYSICS.search(finding.code) and not harmless):
            raise InputError(f"{where}: cannot be read in full: {finding.message} ({finding.code})")
        messages.setdefault(finding.code, []).append(finding.message)
    for code, (first, *others) in messages.items():
        more = f", and {len(others)} more" if others else ""
        warn(f"{where}: {first} ({code}{more})")
