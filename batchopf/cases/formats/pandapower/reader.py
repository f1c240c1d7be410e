"""The way in for pandapower's files and networks, with or without pandapower."""

from __future__ import annotations

from typing import Any

from batchopf.cases.formats.extras import calling, can_import
from batchopf.cases.formats.pandapower.saved_file import decoded
from batchopf.cases.model import Case


def read_saved(entries: dict[str, Any], where: str, name: str) -> Case:
    tables = decoded(entries, where)
    if not can_import("pandapower", where):
        from batchopf.cases.formats.pandapower.without_extra import read_simple

        return read_simple(entries, tables, where, name)
    with calling("pandapower", where):
        from batchopf.cases.formats.pandapower.network import case_from_net, restored

        return case_from_net(restored(tables), where, name)


def read_net(net: Any, where: str) -> Case:
    with calling("pandapower", where):
        from batchopf.cases.formats.pandapower.network import case_from_net

        return case_from_net(net, where, str(net.name or "case"))
