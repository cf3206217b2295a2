"""The Jinja environment of each language."""

from __future__ import annotations

from functools import cache, partial
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from couchapp.exchange.openurl import context_object
from couchapp.search.highlight import marked
from couchapp.web import languages
from couchapp.web.reader import excerpts, names

TEMPLATE_FOLDER = Path(__file__).with_name("templates")


@cache
def environment(language: languages.Language) -> Environment:
    """Templates escape every value. They have gettext's functions, the globals below, and the filter `number`."""
    templates = Environment(
        loader=FileSystemLoader(TEMPLATE_FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        extensions=["jinja2.ext.i18n"],
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.install_gettext_translations(language.translations, newstyle=True)  # type: ignore[attr-defined]
    templates.globals.update(
        language=language,
        languages=list(languages.available().values()),
        value_name=partial(names.value_name, language),
        FACET_NAMES=names.FACET_NAMES,
        BROWSE_NAMES=names.BROWSE_NAMES,
        SORT_NAMES=names.SORT_NAMES,
        FORMAT_NAMES=names.FORMAT_NAMES,
        context_object=context_object,
        marked=marked,
        excerpt=excerpts.excerpt,
        matching=excerpts.matching,
        facet_of=excerpts.facet_of,
        web_links=excerpts.web_links,
    )
    templates.filters["number"] = language.number
    return templates
