"""The intact row of a secure dispatch: the last OPF, with what binds or is exceeded after contingencies."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.opf.answer.outcome import NO_CAUSE, Bindings, Details, Violations
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.kinds import KINDS
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.powerflow.answer.limits import SIGNS
from batchopf.sweep.secure.excesses import COLLAPSE, Excesses, Tariff
from batchopf.sweep.secure.trial import Trial
from batchopf.wording import counted, plain, some_of

_EARNS_RENT = np.array([kind.name.startswith(("flow_", "angle_", "interface_")) for kind in KINDS])
_DISTORTED = (
    "the dispatch and its LMPs are set by the penalty for that, so price or leave out what cannot be kept"
)
_REACHED = 1e-3  # p.u.


class SecureDispatch(Dispatch):
    @cached_property
    def details(self) -> Details:
        """Without what is shed after a contingency, which is no part of the intact state."""
        details = super().details
        is_own = np.equal(self.outcomes.list_contingencies["violations"], None)  # type: ignore[call-overload]
        return details._replace(violations=Violations._make(column[is_own] for column in details.violations))


def secure_row(trial: Trial, tariff: Tariff) -> Outcomes:
    dispatch, outcomes = trial.screen.dispatch, trial.attempt.outcomes
    details, summary = outcomes.details, {name: column.copy() for name, column in outcomes.summary.items()}
    assert details is not None
    held_after, held = _bindings(trial, dispatch.case)
    broken_after, broken = _violations(trial, dispatch.case)
    bindings = Bindings._make(map(np.concatenate, zip(details.bindings, held, strict=True)))
    violations = Violations._make(map(np.concatenate, zip(details.violations, broken, strict=True)))
    by_p, by_q = np.split(trial.load_prices, 2)
    buses = details.buses._replace(price_p=details.buses.price_p + by_p, price_q=details.buses.price_q + by_q)

    excesses = trial.screen.excesses
    summary["penalty_cost"] += tariff.cost(excesses.take(excesses.is_exceeded)).sum()
    summary["congestion_rent"] += _rent(trial, held)
    summary["n_binding"][0] = len(bindings.kind)
    parts = (part.astype("<i8").tobytes() for part in (bindings.kind, bindings.element, held_after))
    summary["binding_set"][0] = hashlib.blake2b(b"".join(parts), digest_size=8).hexdigest()
    summary["max_gradient"][0] = max(summary["max_gradient"][0], trial.pull)
    if len(broken_after):
        summary["status"][0] = "relaxed"
        summary["message"][0] = "; ".join(filter(None, (summary["message"][0], *_clauses(trial, tariff))))

    def names(count: int, positions: Ints) -> np.ndarray:
        return np.r_[
            np.full(count - len(positions), None), dispatch.variant.contingencies.columns(positions).name
        ]

    lists = {"bindings": (len(bindings.kind), held_after), "violations": (len(violations.kind), broken_after)}
    return replace(
        outcomes,
        summary=summary,
        details=details._replace(buses=buses, bindings=bindings, violations=violations),
        list_rows={table: np.zeros(count, np.int64) for table, (count, _) in lists.items()},
        list_contingencies={table: names(*pair) for table, pair in lists.items()},
    )


def _bindings(trial: Trial, case: Case) -> tuple[Ints, Bindings]:
    """Each contingency's position, and the limits that have a price and are reached but not exceeded."""
    groups = [group for group in trial.groups if group.is_alone and group.price]
    now = trial.screen.excesses
    priced = Excesses.joined([group.members for group in groups])
    is_kept = ~np.isin(priced.key, now.key[now.is_exceeded])
    is_kept &= np.isin(priced.key, now.key[now.limits.excess > -_REACHED * now.limits.per_unit]) | (
        priced.limits.kind == COLLAPSE
    )
    prices = (np.array([group.price for group in groups]) * priced.scale)[is_kept]
    limits = priced.limits.take(is_kept)
    elements = limits.elements(case)
    order = np.lexsort((elements, limits.kind, limits.row))
    return limits.row[order], Bindings(
        limits.kind[order], elements[order], limits.limit[order], prices[order]
    )


def _violations(trial: Trial, case: Case) -> tuple[Ints, Violations]:
    limits = trial.screen.exceeded()
    reliefs = {position: collapse.listed for position, collapse in trial.screen.collapses.items()}
    none = np.zeros(len(limits.kind))
    figures = limits.excess, none, none, limits.value, limits.limit, np.full(len(none), NO_CAUSE)
    parts = [Violations(limits.kind, limits.elements(case), *figures)]
    parts += [
        each._replace(injection_mw=0 * each.amount, injection_mvar=0 * each.amount)
        for each in reliefs.values()
    ]
    positions = np.concatenate([limits.row, *(np.full(len(each.kind), at) for at, each in reliefs.items())])
    found = Violations._make(map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((found.element, found.kind, positions))
    return positions[order], Violations._make(column[order] for column in found)


def _rent(trial: Trial, held: Bindings) -> float:
    """Of the limits that the row lists, as binding or as exceeded."""
    now = trial.screen.excesses
    exceeded = [
        group
        for group in trial.groups
        if _EARNS_RENT[group.members.limits.kind[0]]
        and np.isin(group.members.key, now.key[now.is_exceeded]).any()
    ]
    paid = sum(each.price * each.members.scale[0] * abs(each.members.limits.limit[0]) for each in exceeded)
    return paid + float((held.shadow_price * SIGNS[held.kind] * held.limit)[_EARNS_RENT[held.kind]].sum())


def _clauses(trial: Trial, tariff: Tariff) -> list[str]:
    excesses, clauses = trial.screen.excesses, []
    excesses = excesses.take(excesses.is_exceeded)
    excesses = excesses.take(np.argsort(-excesses.size, kind="stable"))
    collapses, is_hard = excesses.limits.kind == COLLAPSE, tariff.is_hard(excesses.limits.kind)
    for is_meant, words in (
        (collapses, "no power flow with all the load was found after"),
        (is_hard & ~collapses, "limits could not be kept after"),
        (~is_hard, "soft limits are exceeded after"),
    ):
        positions = np.array(list(dict.fromkeys(excesses.contingency[is_meant].tolist())), np.int64)
        if len(positions):
            names = [
                plain(name, 60)
                for name in trial.screen.dispatch.variant.contingencies.columns(positions).name
            ]
            clauses.append(
                f"{words} {counted(len(names), 'contingency', 'contingencies')} ({some_of(names, 3)})"
            )
    return clauses + [_DISTORTED] * bool(is_hard.any())
