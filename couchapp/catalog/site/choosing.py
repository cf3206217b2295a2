"""Which master file of a folder is the catalogue: not a conversion table, and not a database about people."""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from couchapp.base import progress
from couchapp.base.errors import CouchAppError, UsageError, suggest
from couchapp.catalog.site.layout import SeveralDatabases, Site, entries_of, find_path, is_master, stem_of
from couchapp.formats.inputfile import Input, shown_name
from couchapp.formats.isis.master import MasterReader
from couchapp.formats.reader import Options
from couchapp.formats.registry import SUFFIXES
from couchapp.records import samples
from couchapp.records.inputs import files_under

# In English, Spanish, Portuguese and French, without accents. DOS cut names to eight letters.
_PEOPLE_AND_LOANS = (
    r"users?|usuari\w*|usagers?|patrons?|borrow\w*|readers?|lector(es)?|leitor(es)?|lecteurs?|socios?|opera[dt]\w*rs?|"
    r"operador\w*|loans?|loanobj\w*|prestam\w*|emprest\w*|prets?|passw\w*|senhas?|"
    r"providers?|suppliers?|proveed\w*|fornece\w*|fourniss\w*|suggestions?|sugerenc\w*|sugest\w*"
)
_PRIVATE_NAME = re.compile(
    rf"({_PEOPLE_AND_LOANS}|acces+o?|acesso|(log)?trans|suspml|reserv[ea]s?|members?|circ|circula[ct]\w*|presta?)([\W_\d].*)?"
)
_PRIVATE_TITLE = re.compile(rf"((acq|circ|sys)\W.*\b)?({_PEOPLE_AND_LOANS})\b")
_PASSWORD_LABEL = re.compile(r"\b(password|contrasena|senha|mot de passe|clave de acceso)\b")
_TITLE_LABEL = re.compile(r"(?<!personal )\b(title|titulo|titre)s?\b(?! (personal|pessoal|personnel))")
_BIBLIOGRAPHIC_LABEL = re.compile(r"\b(aut(h?o|eu)r(e?s|en|e)?|is[bs]n|tit(el|olo|ol)?)\b")
_CONTACT_LABEL = re.compile(r"\b(tele(ph|f)on[eo]s?|phone|e-?mail|courriel|street|calle|rua|rue|domicilio)\b")
_REQUESTER_LABEL = re.compile(r"\b(requester|solicitante|demandeur)s?\b")
_CONVERSION_NAME = re.compile(r".*gizmo.*|g(ans|850|437|utf|xml).*")
_CONVERSION_TAGS = {"1", "2", "11", "21"}  # The text to find, its replacement, and the notation of each.


def has_private_name(path: Path) -> bool:
    """Whether the file at `path` is named like a database of operators, patrons or loans."""
    return bool(_PRIVATE_NAME.fullmatch(_plain(stem_of(path))))


def is_private(site: Site) -> bool:
    """Whether `site` seems to hold personal data, loans or passwords, by its name, description or fields."""
    if _PRIVATE_NAME.fullmatch(_plain(site.name)) or _PRIVATE_TITLE.match(_plain(site.title)):
        return True
    fdt = site.resolve(f"{site.name}.fdt")
    rows = [_plain(line).split("|") for line in site.text(fdt).splitlines()] if fdt else []
    labels = " ".join(cells[2] if len(cells) > 2 else cells[0] for cells in rows)
    has_contacts = bool(_CONTACT_LABEL.search(labels))
    if _TITLE_LABEL.search(labels):  # A catalogue may have a publisher's telephone, or the password of a web site.
        return has_contacts and bool(_REQUESTER_LABEL.search(labels))
    if (has_contacts and not _BIBLIOGRAPHIC_LABEL.search(labels)) or _PASSWORD_LABEL.search(labels):
        return True
    return any(cells[7].strip() == "p" for cells in rows if len(cells) > 7)


def is_conversion_table(master: Path) -> bool:
    """Whether the master file `master` is a gizmo: a table of texts and their replacements."""
    if _CONVERSION_NAME.fullmatch(stem_of(master).lower()):
        return True
    if (
        find_path(master.parent, f"{stem_of(master)}.fdt")
        or stem_of(master).lower() == master.parent.parent.name.lower()
    ):
        return False
    with suppress(CouchAppError), progress.quietly():
        docs = samples.first_records(MasterReader(Input(str(master)), Options(encoding="latin1", type=1)))
        tags = {tag for doc in docs for tag in doc} - {"_id", "mfn"}
        return "1" in tags and tags <= _CONVERSION_TAGS
    return False


def choose_master(folder: Path, name: str, database: str | None, is_archive: bool) -> tuple[Path | None, list[str]]:
    """The catalogue's master file under `folder`, if there is one, and a sentence for each one that is skipped.

    `name` is the name that the user gave for the folder or the archive, without its extension. `database` picks one
    of several. Raises SeveralDatabases if the user must choose.
    """
    if database is None and (own := _own_master(folder, name)):
        others = [path for path in entries_of(own.parent) if is_master(path) and path != own]
        return own, [why_skipped(path) for path in others]
    top = find_path(folder, "bases.dat")
    if database is None and not top:
        _refuse_lost_master(folder, name)
    masters = _listed_masters(folder) if top else [path for path in files_under(folder) if is_master(path)]
    if database is not None:
        return _named(masters, database, folder), []
    sites = [Site(path) for path in masters if not _is_auxiliary(path)]
    catalogues = [site for site in sites if not is_private(site)]
    if len(catalogues) == 1 and (is_archive or not top):
        master = catalogues[0].master
        return master, [why_skipped(path) for path in masters if master and not path.samefile(master)]
    if not sites:
        return None, []
    if catalogues:
        question = f"{shown_name(folder).removesuffix('/.')} has these databases. Choose the one to import:"
    else:
        question = f"{shown_name(folder).removesuffix('/.')} has no catalogue, only these databases:"
    ordered = catalogues + [site for site in sites if site not in catalogues]
    raise SeveralDatabases("\n".join([question, *_listing(ordered, len(catalogues))]), ordered)


def choice_name(site: Site, sites: list[Site]) -> str:
    """What the option `database` calls `site`: its name, or the end of its path if one of `sites` has that name."""
    assert site.master
    parts = [*site.master.parent.parts, site.name]
    others = [[*other.master.parent.parts, other.name] for other in sites if other.master and other is not site]
    length = 1
    while length < len(parts) and any(_key(other[-length:]) == _key(parts[-length:]) for other in others):
        length += 1
    return "/".join(parts[-length:])


def _key(parts: list[str]) -> str:
    return "/".join(parts).lower()


def _listing(sites: list[Site], catalogue_count: int) -> list[str]:
    names = [choice_name(site, sites) for site in sites]
    width = max(map(len, names))
    lines = []
    for position, (site, name) in enumerate(zip(sites, names, strict=True)):
        warning = "" if position < catalogue_count else "(not a catalogue: it has personal data or loans)"
        lines.append(f"  {name.ljust(width)}  {' '.join(filter(None, [site.title, warning]))}".rstrip())
    return lines


def _own_master(folder: Path, name: str) -> Path | None:
    """The master file that has the name of its folder."""
    if find_path(folder, "bases.dat"):
        return None
    return next(filter(is_master, _own_files(folder, name)), None)


def _own_files(folder: Path, name: str) -> list[Path]:
    """The files called `name`, with any extension, in `folder` and in its `data`."""
    if name.lower() == "data":
        name = folder.resolve().parent.name
    paths = entries_of(find_path(folder, "data")) + entries_of(folder)
    return [path for path in paths if stem_of(path).lower() == name.lower()]


def _refuse_lost_master(folder: Path, name: str) -> None:
    """If the folder's own database has only its .xrf, a stray master file beside that is not the catalogue."""
    own = {path.suffix.lower(): path for path in _own_files(folder, name)}
    if ".xrf" in own and not own.keys() & set(SUFFIXES):
        raise CouchAppError(
            f"{shown_name(own['.xrf'])} has no {own['.xrf'].stem}.mst beside it, and that file holds the records. "
            "Copy it there from the library's computer or a backup. To import another file, name that file."
        )


def _listed_masters(top: Path) -> list[Path]:
    """The databases of ABCD's top folder. Its other folders may hold many thousands of documents."""
    found = (_own_master(folder, folder.name) for folder in entries_of(top) if find_path(folder, "data"))
    return [path for path in found if path]


def _named(masters: list[Path], database: str, folder: Path) -> Path:
    wanted = "/" + database.replace("\\", "/").lower().removesuffix(".mst")
    found = [
        path for path in masters if f"{path.absolute().parent.as_posix()}/{stem_of(path)}".lower().endswith(wanted)
    ]
    if len(found) > 1:
        sites = list(map(Site, found))
        names = ", ".join(choice_name(site, sites) for site in sites)
        raise UsageError(f"{shown_name(folder)} has several databases called {database}. Choose from: {names}.")
    if not found:
        raise UsageError(
            f"{shown_name(folder)} has no database {database}. {suggest(database, set(map(stem_of, masters)))}"
        )
    return found[0]


def _is_auxiliary(master: Path) -> bool:
    """Whether `master` is a conversion table, or lies in the `data` folder of another ABCD database."""
    if master.parent.name.lower() == "data" and _own_master(master.parent, "data") not in (None, master):
        return True
    return is_conversion_table(master)


def why_skipped(master: Path) -> str:
    """A sentence for the report about the master file `master`, which is not the catalogue."""
    if is_conversion_table(master):
        return f"{master.name} is a character conversion table, and its records are not imported."
    if is_private(Site(master)):
        return f"{master.name} has personal data or loans, and is not imported as a catalogue."
    return f"{master.name} is another database. To import it, name that file and a new database."


def _plain(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFD", text.lower()) if not unicodedata.combining(char))
