"""Invented LILACS records with varied text: words, names and subjects follow Zipf's law, as in a real catalogue."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from itertools import accumulate, product
from pathlib import Path

Fields = list[tuple[int, str]]

_SYLLABLES = [first + vowel for first in "b c d f g l m n p r s t v br ch tr".split() for vowel in "aeiou"]
_ENDINGS = ("", "s", "l", "r", "ção", "dad", "ía", "nte", "smo")
_COMMONEST = "de la en y el a los del con por para e o da do em que se las um".split()
_COUNTRIES = "Brasil Argentina Chile Colombia Cuba México Perú Uruguay Bolivia Ecuador".split()


class Zipf:
    """Draws from a list in which the item of rank n is 1/n as frequent as the first."""

    def __init__(self, items: list[str], chance: random.Random, offset: int = 1) -> None:
        self.items, self.chance = items, chance
        self.weights = list(accumulate(1 / (rank + offset) for rank in range(len(items))))

    def some(self, least: int, most: int) -> list[str]:
        return self.chance.choices(self.items, cum_weights=self.weights, k=self.chance.randint(least, most))

    def one(self) -> str:
        return self.some(1, 1)[0]

    def text(self, least: int, most: int) -> str:
        return " ".join(self.some(least, most)).capitalize()


class Library:
    """The same records on every run: 200,000 words, 300,000 authors, 20,000 subjects and 2,000 journals."""

    def __init__(self) -> None:
        chance = self.chance = random.Random(2709)
        stems = ["".join(parts) for parts in product(_SYLLABLES, repeat=3)]
        chance.shuffle(stems)
        words = [stem + chance.choice(_ENDINGS) for stem in stems[:200_000]]
        surnames, given = stems[200_000:240_000], stems[240_000:241_000]
        names = [f"{chance.choice(surnames)}, {chance.choice(given)}".title() for _ in range(300_000)]
        self.words = Zipf(_COMMONEST + words, chance)
        self.authors = Zipf(names, chance, offset=200)
        self.subjects = Zipf([" ".join(chance.sample(words[:5000], 2)).title() for _ in range(20_000)], chance, 3)
        self.journals = Zipf([f"Rev. {' '.join(chance.sample(words[:5000], 2))}" for _ in range(2000)], chance, 10)
        self.countries = Zipf(_COUNTRIES, chance)
        self.centres = Zipf([f"{code}{n}.1" for n in range(1, 40) for code in ("BR", "AR", "CL", "CO")], chance)

    def tiny(self, mfn: int) -> Fields:
        """About 200 bytes: a title, an author, a subject and a year."""
        author = f"{self.authors.one()}^p{self.countries.one()}"
        year = f"{self.chance.randint(1960, 2025)}0000"
        return [(5, "M"), (6, "m"), (16, author), (18, self.words.text(4, 10)), (65, year), (87, self.subjects.one())]

    def small(self, mfn: int) -> Fields:
        """About 500 bytes: a title, authors, subjects and a source."""
        chance = self.chance
        year, page = chance.randint(1960, 2025), chance.randint(1, 900)
        return [
            (1, self.centres.one()),
            (2, str(mfn)),
            (5, chance.choice(("S", "S", "S", "SC", "SP"))),
            (6, "as"),
            *((10, f"{name}^p{self.countries.one()}") for name in self.authors.some(1, 4)),
            (12, self.words.text(5, 16)),
            (14, f"^f{page}^l{page + chance.randint(1, 20)}"),
            (30, self.journals.one()),
            (31, str(year - 1959)),
            (40, chance.choice(("es", "es", "pt", "pt", "en"))),
            (65, f"{year}0000"),
            *((87, f"^d{subject}") for subject in self.subjects.some(1, 4)),
        ]

    def full(self, mfn: int) -> Fields:
        """About 4,400 bytes, as in today's LILACS: also affiliations, a second title, abstracts and control data."""
        words = self.words
        fields = [
            (tag, f"{text}^1{words.text(4, 9)}^2{words.text(2, 5)}" if tag == 10 else text)
            for tag, text in self.small(mfn)
        ]
        fields += [
            (4, "LILACS"),
            (9, "a"),
            (13, words.text(5, 16)),
            (32, str(mfn % 12 + 1)),
            (38, "ilus"),
            (64, "2010"),
        ]
        fields += [(76, "Humanos"), *((88, f"^d{subject}^s{words.one()}") for subject in self.subjects.some(2, 6))]
        fields += [(83, f"{words.text(120, 300)}^i{language}") for language in ("pt", "en")]
        fields += [(84, "2010-03-01"), (91, "20100301^i10:00:00^f10:05:00^t0:5:0"), (92, "AB"), (98, "S"), (899, "x")]
        return sorted(fields, key=lambda field: field[0])

    def records(self, count: int, is_full: bool) -> Iterator[Fields]:
        return map(self.full if is_full else self.small, range(1, count + 1))


def write_iso(path: Path, count: int, is_full: bool) -> Path:
    return write_records(path, Library().records(count, is_full))


def write_records(path: Path, records: Iterable[Fields]) -> Path:
    """An ISIS export in cp1252, written without the code that is being measured."""
    with path.open("wb") as file:
        for fields in records:
            directory, area, size = [], [], 0
            for tag, text in fields:
                area.append(text.encode("cp1252") + b"#")
                directory.append(b"%03d%04d%05d" % (tag, len(area[-1]), size))
                size += len(area[-1])
            base = 25 + 12 * len(fields)
            record = b"".join([b"%05d0000000%05d0004500" % (base + size + 1, base), *directory, b"#", *area, b"#"])
            file.write(b"".join([record[start : start + 80] + b"\n" for start in range(0, len(record), 80)]))
    return path
