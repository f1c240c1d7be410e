"""The `[cluster]` section of a study: where it runs, which has no bearing on the results."""

from __future__ import annotations

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from batchopf.opf.options import Positive, Section


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("must be one line of plain text")
    return text


def _queue_name(text: str) -> str:
    # Queues differ in how a directive escapes these, so no spelling would be safe on all of them.
    if re.search(r"[\"\\]", text):
        raise ValueError("cannot hold a double quote or a backslash")
    return text


def _memory(text: str) -> str:
    if not re.fullmatch(r"(?=.*[1-9])\d+(\.\d+)? ?[MGT](i?B)?", text, re.IGNORECASE):
        raise ValueError('must be an amount with its unit, such as "16GB"')
    return text


def _walltime(text: str) -> str:
    if not re.fullmatch(r"(?=.*[1-9])(\d+-)?\d+:[0-5]\d:[0-5]\d", text):
        raise ValueError('must be hours:minutes:seconds, such as "08:00:00"')
    return text


Count = Annotated[int, Field(strict=True, ge=1, le=100_000)]
Line = Annotated[str, Field(min_length=1), AfterValidator(_one_line)]
QueueName = Annotated[Line, AfterValidator(_queue_name)]
Walltime = Annotated[str, AfterValidator(_walltime)]


class ClusterSettings(Section):
    kind: Literal["local", "slurm", "pbs", "sge", "lsf"] = "local"
    jobs: Count = 1
    cores: Count | None = None  # one worker each; None: 1 a job, or all of this machine's
    memory: Annotated[str, AfterValidator(_memory)] | None = None  # a job; None: 2 GB a core
    walltime: Walltime = "08:00:00"
    driver_walltime: Walltime | None = None  # for `submit`; None: as `walltime`
    queue: QueueName | None = None
    account: QueueName | None = None
    interface: Line | None = None  # None: the one that the driver's host name resolves to
    directives: tuple[Line, ...] = ()  # further options for the queue, as it spells them
    driver_directives: tuple[Line, ...] | None = None  # for `submit`; None: `directives`, less a job's size
    setup: tuple[str, ...] = ()  # shell commands that each job runs first
    tls: Annotated[bool, Field(strict=True)] = True
    scenario_timeout: Positive = 600.0  # seconds
    stall_timeout: Positive | None = None  # seconds; None: an hour, or a day on a queue
