"""Which of the user's directives size a worker job, and so do not belong in the driver's."""

from __future__ import annotations

import re
from collections.abc import Iterable

_SIZING_OPTIONS = {
    "slurm": r"-[cnNGa]|--(ntasks|nodes\b|mincpus|mem\b|exclusive|gres|gpus|array|\w+-per-\w+)",
    "pbs": r"-[Jt]\b",
    "sge": r"-(pe|binding|t)\b",
    "lsf": r"-(n|nnodes|M|x|gpu)\b|-R\W*(span|rusage|affinity)\[[^]]*\]\W*$",
}
# The items of PBS's and SGE's `-l a=1,b=2`.
_SIZING_RESOURCES = (
    r"(select|nodes|ncpus|ngpus|procs|place|[pv]*mem|[hs]_(vmem|rss|data)|\w+_free|excl\w*|gpus?)\b"
)
_TIME_OPTIONS = {"slurm": r"-t|--time(=|\s)", "lsf": r"-W\b"}
_TIME_RESOURCES = r"(walltime|h_rt)\b"
_OPTION = re.compile(r"""(?:"[^"]*"|'[^']*'|(?!\s+-).)+""")


def for_driver(kind: str, directives: Iterable[str], *, has_own_walltime: bool) -> list[str]:
    """What remains says where and on whose account a job runs, which the driver needs too."""
    options, resources = _SIZING_OPTIONS[kind], _SIZING_RESOURCES
    if has_own_walltime:
        options = "|".join(filter(None, [options, _TIME_OPTIONS.get(kind)]))
        resources += f"|{_TIME_RESOURCES}"

    def remainder(option: str) -> str:
        if kind in ("pbs", "sge") and option.startswith("-l"):
            items = [item for item in option[2:].strip().split(",") if not re.match(resources, item.strip())]
            return f"-l {','.join(items)}" if items else ""
        return "" if re.match(options, option) else option

    lines = ([remainder(option.strip()) for option in _OPTION.findall(line)] for line in directives)
    return [" ".join(filter(None, line)) for line in lines if any(line)]
