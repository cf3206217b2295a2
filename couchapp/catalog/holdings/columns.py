"""What the columns of a holdings list mean, by their names in KBART, English, Spanish, Portuguese or French."""

from __future__ import annotations

import re

from couchapp.catalog.holdings.values import fold

_KBART = {
    "publication title": "title",
    "print identifier": "identifier",
    "online identifier": "identifier",
    "all issns": "other_identifier",
    "linking issn": "other_identifier",
    "date first issue online": "first_date",
    "num first vol online": "first_volume",
    "num first issue online": "first_issue",
    "date last issue online": "last_date",
    "num last vol online": "last_volume",
    "num last issue online": "last_issue",
    "title url": "url",
    "title id": "title_id",
    "preceding publication title id": "preceding_id",
    "embargo info": "embargo",
    "coverage depth": "depth",
    "publication type": "type",
    "holding list": "issue_list",
}
_WORDS = {
    "first": "first start starting begin from since desde de inicio inicial primer primero primera primeiro primeira "
    "debut premier premiere depuis 1er",
    "last": "last end ending to until hasta ate fin fim final ultimo ultima termino dernier derniere jusqu",
    "volume": "volume volumes vol v volumen tomo tome",
    "issue": "issue issues number no n nr nro num numero fasciculo fasc fascicule",
    "date": "year years date ano anos anio fecha data annee an",
    "former": "former previous preceding old anterior antiguo antigo ancien precedent",
    "identifier": "issn issns eissn pissn issnl isbn eisbn",
    "shelf_mark": "shelf shelfmark call callnumber signatura cota cote chamada estante",
    "location": "location ubicacion localizacion localizacao localisation emplacement",
    "gaps": "gaps missing lacks lagunas faltantes faltan faltas falhas lacunas lacunes manquants",
    "url": "url link enlace lien",
    "embargo": "embargo",
    "title": "title journal titulo revista periodico titre revue",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_LIMITS = {"last_date", "last_volume", "last_issue", "embargo"}
_INNER_START = re.compile(
    r"(?<=[a-z])(?=[A-Z][a-z])|(?i:(?:(?<=first)|(?<=last)|(?<=start)|(?<=end))(?=year|date|vol|issue))"
)


def is_kbart(header: list[str]) -> bool:
    """Whether the `header` has KBART's column names."""
    return any(" ".join(_words(name)) in ("print identifier", "online identifier") for name in header)


def find_columns(header: list[str]) -> dict[str, list[int]]:
    """The positions in the `header` of the columns that have each meaning."""
    columns: dict[str, list[int]] = {}
    has_kbart_names = is_kbart(header)
    # Providers add columns of their own. One is read only if it may stand for a missing limit of the coverage.
    extras = {"shelf_mark", "former"} | _LIMITS - {_KBART.get(" ".join(_words(name))) for name in header}
    for position, name in enumerate(header):
        words = _words(name)
        meaning = _KBART.get(" ".join(words)) or _meaning(words)
        if has_kbart_names and " ".join(words) not in _KBART and meaning not in extras:
            continue
        if meaning:
            columns.setdefault(meaning, []).append(position)
    return columns


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", fold(_INNER_START.sub(" ", name)))


def _meaning(words: list[str]) -> str | None:
    if len(words) > 1:  # Alone, "de" means "from". Among other words it means "of".
        words = [word for word in words if word != "de"]
    meanings = {_MEANINGS.get(word) for word in words}
    if "identifier" in meanings:
        return "former" if "former" in meanings else "identifier"
    for meaning in ("gaps", "shelf_mark", "location", "url", "embargo"):
        if meaning in meanings:
            return meaning
    ends = [end for end in ("first", "last") if end in meanings]
    if len(ends) == 1 and None not in meanings:
        unit = next((unit for unit in ("volume", "date", "issue") if unit in meanings), "date")
        return f"{ends[0]}_{unit}"
    if len(ends) == 1 and meanings & {"volume", "date", "issue"}:
        return _meaning([word for word in words if word in _MEANINGS])
    return "title" if "title" in meanings and "former" not in meanings else None
