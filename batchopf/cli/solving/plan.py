"""`batchopf plan`: check a study and say what it will take."""

import sys
from functools import partial

from batchopf.cli.arguments import StudyFile
from batchopf.cli.solving.status import describe_counts


def plan(study: StudyFile) -> None:
    """Check a study, count its scenarios, estimate time and disk."""
    from dask.system import CPU_COUNT
    from rich.filesize import decimal

    from batchopf.analysis.overview import what_is_solved
    from batchopf.execution.estimate import estimate
    from batchopf.opf.solver import warm_up
    from batchopf.study.definition.study_file import load_study
    from batchopf.study.description import axes
    from batchopf.study.space import expand
    from batchopf.sweep.variant import warm_up_flows
    from batchopf.wording import counted, duration, plain

    definition = load_study(study)
    space = expand(definition)
    print(f"{plain(space.name)}: {counted(len(space), 'scenario')}")
    lengths = axes(space.shape)
    print(f"  {' x '.join(lengths)}: {' x '.join(f'{count:,}' for count in lengths.values())}")
    print("\n".join(f"  {name}: {fact}" for name, fact in what_is_solved(space).items()), flush=True)
    notify = partial(print, file=sys.stderr)
    warm_up(notify)
    warm_up_flows(space, notify)
    needs = estimate(space)
    cluster = definition.cluster
    workers = (cluster.cores or CPU_COUNT) if cluster.kind == "local" else cluster.jobs * (cluster.cores or 1)
    workers = min(workers, needs.n_chunks)
    print(f"Solved a sample of {needs.counts.total():,}: {describe_counts(needs.counts)}")
    print(
        f"Time: about {duration(needs.core_seconds / workers)} on {counted(workers, 'worker')}, after "
        f"start-up ({1000 * needs.core_seconds / len(space):,.2f} ms a scenario on one core here)"
    )
    print(
        f"Disk: about {decimal(round(needs.disk_bytes))}, in {counted(needs.n_chunks, 'part')} for each table"
    )
