"""The network around a finding: branches coloured by loading, and buses by voltage or price."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from batchopf.analysis.display import number
from batchopf.analysis.reading.caveats import is_thinned
from batchopf.analysis.report.opening.layout import neighbourhood
from batchopf.analysis.report.page.charts import AMBER, INK, RED, Chart, Trace, chart, label, values
from batchopf.analysis.report.page.items import Finding
from batchopf.analysis.report.run import View
from batchopf.cases.element_names import branch_label, bus_label
from batchopf.cases.model import Case, Ints
from batchopf.wording import plain

_OUT, _OVER, _NEAR, _BELOW = "out", "overloaded", "90 to 100%", "below 90%"
_STROKES = {
    _BELOW: {"color": "#b9c2cb", "width": 1.5},
    _NEAR: {"color": AMBER, "width": 3},
    _OVER: {"color": RED, "width": 4},
    _OUT: {"color": INK, "width": 1.5, "dash": "dot"},
}
_SCALES = {
    "price_p": [[0, "#2f6db3"], [0.5, "#ece3c8"], [1, "#b3402f"]],
    "vm": [[0, "#b3402f"], [0.5, "#ece3c8"], [1, "#2f6db3"]],
}
_LABELLED = 0.995  # the loading from which a branch has its figure
_BOW = 0.14  # between parallel circuits, as a share of a branch's length


def drawings(view: View, findings: list[Finding]) -> list[Chart]:
    """For the first findings that are in different places."""
    charts: list[Chart] = []
    drawn: set[int] = set()
    if not {"buses", "branches"} & set(view.run.store.manifest.tables):
        return charts
    for place, finding in enumerate(findings, 1):
        if finding.buses and drawn.isdisjoint(finding.buses) and len(charts) < 2:
            charts.append(_drawing(view, finding, place))
            drawn.update(finding.buses)
    return charts


def _drawing(view: View, finding: Finding, place: int) -> Chart:
    assert finding.scenario_id is not None
    scenario = view.run.space[finding.scenario_id]
    before, after = scenario.intact_case, scenario.case
    is_out = before.branches.in_service & ~after.branches.in_service
    lost = before.generators.bus[before.generators.in_service & ~after.generators.in_service]
    outage = np.r_[before.branches.from_bus[is_out], before.branches.to_bus[is_out], lost]
    rows, places = neighbourhood(before, finding.buses, outage)
    at = dict(zip(before.buses.number[rows].tolist(), places @ [1, 1j], strict=True))
    traces = _branches(before, at, is_out, _stored(view, finding, "branches", "branch", ["pf", "loading"]))
    traces += _buses(view, finding, before, rows, at, lost)
    note = f"Scenario {finding.scenario_id}. Arrows follow the MW, and squares have generation."
    if is_thinned(view.run.store):
        note += " White buses were not stored."
    hidden = {"title": "", "visible": False}
    title = f"Finding {place}: {plain(finding.where.split(';')[0], 70)}"
    return chart(title, note, traces, hidden, hidden | {"scaleanchor": "x"}, height=400, showlegend=True)


def _stored(view: View, finding: Finding, table: str, key: str, columns: list[str]) -> pd.DataFrame:
    if table not in view.run.store.manifest.tables:
        return pd.DataFrame(columns=columns, dtype=float)
    return view.run.rows_of(table, [finding.scenario_id], [key, *columns]).set_index(key)


def _branches(case: Case, at: dict[int, complex], is_out: np.ndarray, stored: pd.DataFrame) -> list[Trace]:
    branches, circuits = case.branches, Counter[frozenset[int]]()
    shown = np.isin(branches.from_bus, list(at)) & np.isin(branches.to_bus, list(at)) & branches.in_service
    paths: dict[str, list[complex]] = {state: [] for state in _STROKES}
    middles = []
    for row, (mw, loading) in zip(
        np.flatnonzero(shown).tolist(), stored.reindex(np.flatnonzero(shown) + 1).to_numpy(float), strict=True
    ):
        ends = int(branches.from_bus[row]), int(branches.to_bus[row])
        start, end, earlier = at[ends[0]], at[ends[1]], circuits[frozenset(ends)]
        circuits[frozenset(ends)] += 1
        aside = _BOW * ((earlier + 1) // 2) * (-1) ** earlier * 1j * (at[max(ends)] - at[min(ends)])
        middle = (start + end) / 2 + aside
        state = _OUT if is_out[row] else _OVER if loading > 1.0001 else _NEAR if loading >= 0.9 else _BELOW
        paths[state] += [start, middle, end, complex(np.nan, np.nan)]
        facts = [f"{number(abs(mw))} MW"] * pd.notna(mw) + [f"{loading:.1%} of its rating"] * pd.notna(
            loading
        )
        facts = ["out of service"] if is_out[row] else facts
        middles.append(
            {
                **{"x": middle.real, "y": middle.imag, "colour": _STROKES[state]["color"]},
                "angle": 90 - np.angle((end - start) * (-1 if mw < 0 else 1), deg=True),
                "symbol": "x" if state == _OUT else "triangle-up" if abs(mw) > 0.5 else "circle",
                "size": 11 if state != _BELOW else 9 if abs(mw) > 0.5 else 3,
                "text": f"<b>{loading:.0%}</b>" if loading >= _LABELLED else "",
                "side": "middle left"
                if abs((end - start).imag) > abs((end - start).real)
                else "bottom center",
                **{"ends": frozenset(ends), "loading": loading},
                "hover": f"{label(branch_label(case, row))}<br>{', '.join(facts)}",
            }
        )
    traces: list[Trace] = [
        {"name": state, "mode": "lines", "line": _STROKES[state], "hoverinfo": "skip"} | _xy(path)
        for state, path in paths.items()
        if path
    ]
    marks: Any = pd.DataFrame(middles)
    if middles:
        # Of parallel circuits only the most loaded has a figure, since they would overlap.
        marks["text"] = marks.text.mask(marks.sort_values("loading", ascending=False).ends.duplicated(), "")
        marker = {key: values(marks[key], 1) for key in ("angle", "symbol", "size")}
        traces.append(
            {
                "mode": "markers+text",
                "textposition": list(marks.side),
                "showlegend": False,
                "hoverinfo": "text",
            }
            | {"x": values(marks.x, 3), "y": values(marks.y, 3), "text": list(marks.text)}
            | {"hovertext": list(marks.hover), "marker": marker | {"color": list(marks.colour), "opacity": 1}}
        )
    return traces


def _buses(
    view: View, finding: Finding, case: Case, rows: Ints, at: dict[int, complex], lost: Ints
) -> list[Trace]:
    numbers, unit = case.buses.number[rows], view.run.price_unit
    stored = _stored(view, finding, "buses", "bus", ["vm", "price_p", "pd"]).reindex(numbers)
    shade = stored[finding.colour_by].where(stored.vm > 0)
    hover = [
        f"{label(bus_label(case, row))}, {case.buses.base_kv[row]:g} kV"
        + f"<br>{bus.vm:.3f} p.u., load {number(bus.pd)} MW" * pd.notna(bus.vm)
        + f"<br>LMP {number(bus.price_p)} {unit}" * pd.notna(bus.price_p)
        for row, bus in zip(rows.tolist(), stored.itertuples(), strict=True)
    ]
    is_centre = np.isin(numbers, finding.buses)
    names = [f"{bus}{' (unit out)' * (bus in lost)}" for bus in numbers.tolist()]
    marker: dict[str, Any] = {
        "symbol": np.where(
            np.isin(numbers, case.generators.bus[case.generators.in_service]), "square", "circle"
        ).tolist(),
        "size": np.where(is_centre, 18, 13).tolist(),
        "line": {"color": INK, "width": np.where(is_centre, 2.5, 0.8).tolist()},
        "opacity": 1,
    }
    buses = {"mode": "markers+text", "textposition": "top center", "showlegend": False, "hoverinfo": "text"}
    buses |= _xy(list(at.values())) | {"hovertext": hover, "textfont": {"size": 10}, "cliponaxis": False}
    buses["text"] = [
        f"<b>{name}</b>" if marked else name for name, marked in zip(names, is_centre, strict=True)
    ]
    if shade.isna().all():
        return [buses | {"marker": marker | {"color": "white"}}]
    low, high = shade.min(), shade.max()
    if finding.colour_by == "vm":
        reach = max(abs(low - 1), abs(high - 1), 0.05)
        low, high = 1 - reach, 1 + reach
    title = "Voltage (p.u.)" if finding.colour_by == "vm" else f"LMP ({unit})"
    marker |= {
        "color": ["white" if value is None else value for value in values(shade, 4)],
        **{"colorscale": _SCALES[finding.colour_by], "cmin": float(low), "cmax": float(high)},
        "colorbar": {"title": {"text": title, "side": "right"}, "thickness": 10, "len": 0.8},
    }
    return [buses | {"marker": marker}]


def _xy(points: list[complex]) -> Trace:
    return {"x": values(np.real(points), 3), "y": values(np.imag(points), 3)}
