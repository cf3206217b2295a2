"""Invented records in the shape of LILACS, with the kinds of mistakes that real catalogues hold."""

from __future__ import annotations

import logging
import random
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from couchapp.base.errors import CouchAppError
from couchapp.base.jsontext import Doc
from couchapp.catalog.definition import DESIGN_ID
from couchapp.catalog.tablefile import bundled_table, table_to_json
from couchapp.db.connect import connect
from couchapp.db.database import Database
from couchapp.design.apps import bundled
from couchapp.design.assemble import assemble
from couchapp.formats.isis.shapes import Field, shaped

log = logging.getLogger(__name__)

NAME = "Biblioteca Imaginaria"
RECORDS = 1000

# View, what it shows, and the query for its report.
REPORTS: tuple[tuple[str, str, Doc], ...] = (
    ("center", "Titles by cooperating centre (the first 5)", {"limit": 5}),
    ("au_countries", "Authors by country", {"group": True}),
    ("by_type", "Records by type of literature and level", {"group": True}),
    ("rep_subs", "Fields that repeat a subfield (the first 5)", {"limit": 5}),
)

# Centre, country, city, language, share of the records.
_PLACES = (
    ("BR1.1", "Brasil", "São Paulo", "pt", 30),
    ("BR21.1", "Brasil", "Belém", "pt", 14),
    ("AR1.1", "Argentina", "Córdoba", "es", 14),
    ("CL1.1", "Chile", "Concepción", "es", 11),
    ("CO113", "Colombia", "Bogotá", "es", 9),
    ("CO149", "Colombia", "Medellín", "es", 5),
    ("CU1.1", "Cuba", "La Habana", "es", 6),
    ("MX1.1", "México", "Mérida", "es", 5),
    ("PE1.1", "Perú", "Lima", "es", 4),
    ("UY6.1", "Uruguay", "Montevideo", "es", 2),
)
_TYPES = (
    ("S", "as", 82),
    ("SC", "as", 3),
    ("SP", "as", 3),
    ("M", "m", 4),
    ("M", "am", 2),
    ("T", "m", 5),
    ("N", "m", 1),
)
_SURNAMES = "Araújo Benítez Cárdenas Duarte Espínola Falcão Gonçalves Ibáñez Lima Muñoz Núñez Peña Quispe Rocha Simões"
_TITLES = {
    "pt": (
        ("Prevalência de", "Prevenção de", "Diagnóstico precoce de", "Vigilância de", "Custo do tratamento de"),
        ("dengue", "malária", "hipertensão", "tuberculose", "anemia", "asma", "diabetes", "hanseníase"),
        ("em crianças", "em idosos", "em gestantes", "na atenção primária", "em áreas ribeirinhas", "em escolares"),
    ),
    "es": (
        ("Prevalencia de", "Prevención de", "Diagnóstico temprano de", "Vigilancia de", "Costo del tratamiento de"),
        ("dengue", "malaria", "hipertensión", "tuberculosis", "anemia", "asma", "diabetes", "lepra"),
        ("en niños", "en ancianos", "en embarazadas", "en atención primaria", "en zonas rurales", "en escolares"),
    ),
}


def sample_records(count: int = RECORDS) -> Iterator[Doc]:
    """The same invented records on every call, as ISIS-JSON type 2."""
    chance = random.Random(2709)
    for mfn in range(1, count + 1):
        tags, texts = zip(*_fields(chance, mfn), strict=True)
        yield {"_id": f"demo-{mfn:07d}", "mfn": mfn, **shaped(tags, texts, 2, None, log.warning)}


def build(path: Path) -> Database:
    """An embedded database with the sample records, their catalogue and their views. Refuses one with other records."""
    db = connect(path, create=True)
    if db.info()["doc_count"] and not db.get("demo-0000001"):
        db.close()
        raise CouchAppError(
            f"{path} holds records of your own, so it was not overwritten. Name another file for the demo."
        )
    db.load(sample_records(), update=True)
    db.push(assemble(bundled("lilacs")))
    if db.get(DESIGN_ID) is None:
        db.push({"_id": DESIGN_ID, "fields": table_to_json(replace(bundled_table("lilacs"), name=NAME))})
    return db


def _fields(chance: random.Random, mfn: int) -> Iterator[Field]:
    center, country, city, language, _ = chance.choices(_PLACES, [place[-1] for place in _PLACES])[0]
    kind, level, _ = chance.choices(_TYPES, [entry[-1] for entry in _TYPES])[0]
    start, subject, end = map(chance.choice, _TITLES[language])
    analytic = level.startswith("a")
    yield from (("1", center), ("2", str(900_000 + mfn)), ("4", "LILACS"), ("5", kind), ("6", level))
    for _ in range(chance.randint(1, 4)):
        spelled = chance.choices(("Brasil", "Brazil", "Brsil"), (95, 4, 1))[0] if country == "Brasil" else country
        name = f"{chance.choice(_SURNAMES.split())}, {chance.choice('ABCDEFGJLMNPRST')}."
        affiliation = f"^1Instituto Imaginario^p{spelled}^c{city}" if chance.random() < 0.85 else ""
        yield "10" if analytic else "16", name + affiliation
    yield "12" if analytic else "18", f"{start} {subject} {end}, {city}^i{language}"
    year = chance.randint(1995, 2010)
    if kind.startswith("S"):
        page = chance.randint(1, 400)
        continued = f"^f{page + 40}^l{page + 43}" if chance.random() < 0.012 else ""
        yield "14", f"^f{page}^l{page + 7}{continued}"
        yield from (("30", f"Rev. imaginaria ({city})"), ("31", str(year - 1980)), ("32", str(chance.randint(1, 6))))
    yield from (("40", language), ("64", str(year)), ("65", f"{year}0000"), ("87", f"^d{subject.capitalize()}"))
    if chance.random() < 0.006:
        yield "82", "POSTOS DE SAÚDE^MANAUS, AM^MÉDIO AMAZONAS"
