"""`batchopf verify`: the stored results, rechecked."""

import typer

from batchopf.cli.arguments import ResultsFolder

_FINDINGS_PER_CHECK = 5


def verify(directory: ResultsFolder) -> None:
    """Recheck power balance, limits and cost from the tables."""
    import pandas as pd

    from batchopf.analysis import verification
    from batchopf.analysis.display import columns
    from batchopf.wording import counted, plain

    found = verification.verify(directory)
    rows = [
        [row.check, f"{row.n_values:,}", f"{row.n_wrong:,}", f"{row.largest_error:.1e}".replace("nan", "")]
        for row in found.checks.itertuples()
    ]
    lines = columns([["check", "values", "wrong", "largest error"], *rows], "<>>>")
    if not found.passed:
        lines += ["", f"The first {_FINDINGS_PER_CHECK} faults of each check:"]
    for row in found.findings.groupby("check").head(_FINDINGS_PER_CHECK).itertuples():
        place = "" if pd.isna(row.scenario_id) else f"scenario {row.scenario_id}: "
        lines.append(f"  {row.check}: {place}{plain(row.problem)}")
    lines += ["", *(f"Not checked: {what}." for what in found.unchecked)]
    scenarios = counted(found.n_scenarios, "scenario")
    if found.passed:
        extent = ", in all that could be checked" if found.unchecked else ""
        lines.append(f"Passed: {scenarios}, to within {verification.TOLERANCE:g} per unit{extent}.")
    else:
        lines.append(f"FAILED: {counted(found.checks.n_wrong.sum(), 'fault')} in {scenarios}.")
    print("\n".join(lines))
    if not found.passed:
        raise typer.Exit(1)
