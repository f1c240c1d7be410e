"""The sections of a RAW file and the fields of their records, by revision.

A field is written NAME=DEFAULT, and the default also gives its type: 'text', a whole number, or a
number with a point. NAME alone is a bus that must be given. A suffix @FIRST-LAST limits a field or
a section to those revisions. Fields after the last one that matters are left out.
"""

from __future__ import annotations

import re
from functools import cache
from typing import NamedTuple

OLDEST, NEWEST = 23, 35
UNREAD_REVISIONS = (27, 28)
LAST_WITH_TAPS_ON_BRANCHES = 26
WINDINGS_IN_KV = 2  # CW

_SECTIONS = """bus, load@24-, fixed shunt@31-, generator, branch, system switching device@34-,
transformer adjustment@-26, transformer@27-, area, two-terminal dc, vsc dc line@29-, switched shunt@-30,
impedance correction, multi-terminal dc, multi-section line, zone, inter-area transfer, owner@25-,
facts device@26-, switched shunt@31-, gne@32-, induction machine@33-, substation@34-"""

_RATINGS = "rate1=0. rate2=0. rate3=0. " + " ".join(f"rate{number}=0.@34-" for number in range(4, 13))
_BLOCKS = " ".join(f"s{block}=1@35- n{block}=0 b{block}=0." for block in range(1, 9))
_LINES = {
    "bus": "i name=''@24- baskv=0.@24- ide=1 pl=0.@-23 ql=0.@-23 gl=0.@-30 bl=0.@-30 area=1 zone=1@24- "
    "owner=1@31- vm=1. va=0. name=''@-23 baskv=0.@-23 zone=1@-23 "
    "nvhi=1.1@32- nvlo=0.9@32- evhi=0.@32- evlo=0.@32-",
    "load": "i id='1' stat=1 area=1 zone=1 pl=0. ql=0. ip=0. iq=0. yp=0. yq=0. owner=1 "
    "scale=1@34- intrpt=0@34- dgenp=0.@34- dgenq=0.@34- dgenm=0.@34-",
    "fixed shunt": "i id='1' stat=1 gl=0. bl=0.",
    "generator": "i id='1' pg=0. qg=0. qt=9999. qb=-9999. vs=1. ireg=0 nreg=0@35- mbase=100. zr=0. zx=1. "
    "rt=0. xt=0. gtap=1. stat=1 rmpct=100. pt=9999. pb=-9999. baslod=0@35- "
    "o1=1 f1=1. o2=0 f2=1. o3=0 f3=1. o4=0 f4=1. wmod=0 wpf=1.",
    "branch": f"i j id='1' r=0. x=0. b=0. name=''@34- {_RATINGS} ratio=0.@-26 ang=0.@-26 "
    "gi=0. bi=0. gj=0. bj=0. stat=1",
    "transformer adjustment": "i j id='1' cont=0 rma=1.5 rmi=0.51 vma=1.5 vmi=0.51 step=0. tab=0",
    "system switching device": f"i j id='1' x=0.0001 {_RATINGS} stat=1",
    "transformer": "i j k=0 id='1' cw=1 cz=1 cm=1 mag1=0. mag2=0. nmetr=2 name='' stat=1",
    "impedances": "r12=0. x12=0. sbase12=0. r23=0. x23=0. sbase23=0. r31=0. x31=0. sbase31=0. vm=1. va=0.",
    "winding": f"windv=0. nomv=0. ang=0. {_RATINGS} cod=0 cont=0 node=0@35- rma=0. rmi=0. vma=1.1 vmi=0.9 "
    "ntp=33 tab=0",
    "two-terminal dc": "name='' mdc=0 rdc=0. setvl=0. vschd=0. vcmod=0. rcomp=0.",
    "converter": "i bridges=1 angle_max=0. angle_min=0. rc=0. xc=0. ebas=0. ratio=1. tap=1. "
    "tmx=1.5 tmn=0.51 stp=0. ic=0 nd=0@35- ifr=0 itr=0 id='1' xcap=0.",
    "vsc dc line": "name='' mdc=1 rdc=0.",
    "vsc converter": "i type=1 mode=1 dcset=0. acset=1. aloss=0. bloss=0. minloss=0. smax=0. imax=0. pwf=1. "
    "maxq=9999. minq=-9999.",
    "multi-terminal dc": "name='' converters=0 buses=0 links=0 mdc=0",
    "facts device": "name='' i j=0 mode=1 pdes=0. qdes=0. vset=1. shmx=9999.",
    "switched shunt": "i id='1'@35- modsw=1 adjm=0@32- stat=1@32- vswhi=1. vswlo=1. swreg=0 nreg=0@35- "
    f"rmpct=100.@30- rmidnt=''@29- binit=0. {_BLOCKS}",
    "induction machine": "i id='1' stat=1",
}

# The words by which the comment on a section's closing line names the next section.
_ANNOUNCEMENTS = {
    "fixed shunt": r"fixed",
    "switched shunt": r"switched",
    "system switching device": r"(system )?switching device data",
    "branch": r"(non.?transformer )?branch",
    "transformer adjustment": r"transformer adjust",
    "transformer": r"transformer (branch )?data",
    "two-terminal dc": r"(two|2).terminal",
    "vsc dc line": r"vsc|voltage source",
    "impedance correction": r"(transformer )?impedance",
    "multi-terminal dc": r"multi.?terminal",
    "multi-section line": r"multi.?section",
    "inter-area transfer": r"inter.?area",
    "facts device": r"facts",
    "induction machine": r"induction",
    **{word: word for word in ("load", "generator", "area", "zone", "owner", "gne", "substation")},
}


# A value too large for a float is "no limit" in these, and an error anywhere else.
LIMITS = re.compile(r"[pq][tb]|rate\d+|[ne]v(hi|lo)|m(ax|in)q|[si]max|shmx")


class Field(NamedTuple):
    name: str
    default: str | int | float | None  # None: a bus number that must be given


def sections(revision: int) -> list[str]:
    return _in_revision([section.strip() for section in _SECTIONS.split(",")], revision)


def announced_section(comment: str) -> str | None:
    for section, words in _ANNOUNCEMENTS.items():
        if re.search(rf"(begin|start of) (?:{words})", comment.lower()):
            return section
    return None


@cache
def fields(line: str, revision: int | None) -> list[Field]:
    """The fields of one kind of line, in a revision or (None) in any."""
    entries = (entry.partition("=") for entry in _in_revision(_LINES[line].split(), revision))
    return [Field(name, _default(text)) for name, _, text in entries]


def _default(text: str) -> str | int | float | None:
    if text.startswith("'"):
        return text.strip("'")
    return None if not text else float(text) if "." in text else int(text)


def _in_revision(entries: list[str], revision: int | None) -> list[str]:
    kept = []
    for entry in entries:
        text, _, span = entry.partition("@")
        first, _, last = span.partition("-")
        if revision is None or int(first or OLDEST) <= revision <= int(last or NEWEST):
            kept.append(text)
    return kept
