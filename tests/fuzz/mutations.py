"""Seeded damage to a sample file. Trial n of a seed is the same whatever ran before it."""

import io
import random
import re
import zipfile

SLIPS = [
    *("", "0", "-1", "2.5", "99999", "4294967296", "1e15", "1e300", "1e400", "-1e400", "1e-320", "9" * 5000),
    *("NaN", "Inf", "{}", "[]", "''", '""', "end", "²", "٣", "\0", "\x1b[2J", "x" * 5000),
    *"x'\",;\n\t[](){}:=/\\.%#@*-é",
]
_TOKEN = re.compile(r"[\w.]+|[ \t]+|.", re.DOTALL)
_EDGE_WORDS = [0, 1, 0xFF, 0xFFFF, 0x10000, 0x0FFFFFFF, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF]


def mutant(sample, trial, seed=0, mutate=None):
    chance = random.Random(f"{seed}/{trial}")
    mutate = mutate or (mutate_text if isinstance(sample, str) else mutate_bytes)
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        sample = mutate(sample, chance)
    return sample


def mutate_text(text, chance):
    """One slip in a word, or words or lines lost, repeated or moved."""
    by_line = chance.random() < 0.2
    parts = (text.splitlines(keepends=True) if by_line else _TOKEN.findall(text)) or [""]
    filled = [at for at, part in enumerate(parts) if part.strip(" \t")] or [0]
    at, other = chance.choice(filled), chance.choice(filled)
    match chance.randrange(6 if by_line else 12):
        case 0:
            del parts[at]
        case 1:
            parts.insert(at, parts[other])
        case 2:
            parts[at], parts[other] = parts[other], parts[at]
        case 3:
            del parts[at:]
        case 4:
            parts[at] *= min(chance.choice([2, 40, 3000]), 100_000 // (len(parts[at]) + 1) + 2)
        case 5:
            parts[at] = parts[other]
        case 6:
            parts.insert(at, chance.choice(SLIPS) * chance.choice([1, 1, 20]))
        case _:
            parts[at] = chance.choice(SLIPS)
    return "".join(parts)


def mutate_bytes(data, chance):
    """A byte or a 32-bit count changed, a stretch lost or repeated, or the end cut off."""
    changed, at = bytearray(data or b"\0"), chance.randrange(len(data) or 1)
    match chance.randrange(10):
        case 0:
            del changed[at:]
        case 1:
            del changed[at : at + chance.choice([1, 8, 64])]
        case 2:
            changed[at:at] = changed[at : at + chance.choice([1, 8, 64])]
        case 3 | 4:
            changed[at - at % 4 : at - at % 4 + 4] = chance.choice(_EDGE_WORDS).to_bytes(4, "little")
        case 5 | 6:
            changed[at] ^= 1 << chance.randrange(8)
        case _:
            changed[at] = chance.randrange(256)
    return bytes(changed)


def mutate_archive(data, chance):
    """Damage to one text file inside a zip archive, whose checksums stay right."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(packed, "w") as target:
        names = source.namelist()
        chosen = chance.choice(names + [name for name in names if "sheet" in name] * len(names))
        for name in names:
            content = source.read(name)
            if name == chosen:
                content = mutate_text(content.decode(errors="replace"), chance).encode()
            target.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()
