"""Without pypowsybl, powerio reads the networks that hold nothing that it is known to misread."""

from __future__ import annotations

import re
from pathlib import Path

from batchopf.cases.formats.exchange.network import case_from_network
from batchopf.cases.formats.exchange.powerio_bridge import parse_path, parse_text
from batchopf.cases.formats.extras import needs_extra
from batchopf.cases.model import Case
from batchopf.errors import InputError

_LOST_IN_IIDM = {
    "a version of IIDM after 1.17": rb'(/iidm/(equipment/)?1_|\A\W*"version"\s*:\s*"1\.)(1[89]|[2-9]\d)',
    "a battery with voltage control": rb'[<:"]voltageRegulation[\s"]',
    "limits in amperes": rb'[<:"]currentLimits',
    "taps on a three-winding transformer": rb'[<:"](ratio|phase)TapChanger[123]',
    "boundary lines": rb'[<:"](dangling|boundary|tie)Line',
    "DC lines": rb'[<:"]hvdcLine',
    "capability curves": rb'[<:"]reactiveCapabilityCurve',
    "a branch that is open at one end": (
        rb"[<:](line|twoWindingsTransformer) "
        rb"((?=[^<>]* bus1=)(?![^<>]* bus2=)|(?=[^<>]* bus2=)(?![^<>]* bus1=))"
        rb'|\{((?=[^{}]*"bus1")(?![^{}]*"bus2")|(?=[^{}]*"bus2")(?![^{}]*"bus1"))'
    ),
}
_LOST_IN_CGMES = {
    "transformers": rb":PowerTransformer\s",
    "voltage limits": rb":VoltageLimit\s|VoltageLevel\.(high|low)VoltageLimit",
    "boundary injections": rb":EquivalentInjection\s",
    "DC lines": rb":DCLineSegment\s",
    "capability curves": rb":ReactiveCapabilityCurve\s",
}
_LOST_IN_UCTE = {
    "boundary nodes": rb"(?m)^##ZXX.*\n(?!##)\S",
    "tap changers": rb"(?m)^##R.*\n(?!##)\S",
}
_LOST = {
    ".xiidm": _LOST_IN_IIDM,
    ".jiidm": _LOST_IN_IIDM,
    ".xml": _LOST_IN_IIDM | _LOST_IN_CGMES,
    ".uct": _LOST_IN_UCTE,
}


def read_simple(files: dict[str, bytes], path: Path) -> Case:
    where = str(path)
    try:
        for name, content in files.items():
            for feature, pattern in _LOST.get(Path(name).suffix.lower(), {}).items():
                if re.search(pattern, content):
                    raise InputError(f"{where}: this network has {feature}")
        if path.suffix.lower() in (".xiidm", ".jiidm"):
            network = parse_text(_tidied(next(iter(files.values())).decode()), None, where)
        else:
            network = parse_path(path)
        case = case_from_network(network, where, path.stem)
        if any(branch.get("current_ratings") and not branch["rate_a"] for branch in network["branches"]):
            raise InputError(f"{where}: this network has limits in amperes")
    except InputError as error:
        raise needs_extra(error, "powsybl") from None
    return case


def _tidied(text: str) -> str:
    """Without what pypowsybl writes that has no bearing on the network, and that powerio refuses."""
    text = re.sub(
        r"<(\w+):referenceTerminals>[^<]*(<\1:referenceTerminal [^<]*)*</\1:referenceTerminals>", "", text
    )
    return re.sub(r'(sourceFormat"?\s*[=:]\s*)""', r'\1"none"', text, count=1)
