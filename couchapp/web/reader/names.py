"""What readers see in place of the codes of facets, types and orders."""

from __future__ import annotations

from couchapp.web.languages import Language, translatable

FACET_NAMES = {
    "type": translatable("Type"),
    "year": translatable("Year"),
    "subject": translatable("Subject"),
    "author": translatable("Author"),
    "journal": translatable("Journal"),
    "language": translatable("Language"),
}
BROWSE_NAMES = {
    "author": translatable("Authors"),
    "subject": translatable("Subjects"),
    "journal": translatable("Journals"),
}
SORT_NAMES = {
    "relevance": translatable("Relevance"),
    "newest": translatable("Newest first"),
    "oldest": translatable("Oldest first"),
    "title": translatable("Title"),
    "author": translatable("Author"),
    "added": translatable("Recently added"),
}
TYPE_NAMES = {
    "book": translatable("Book"),
    "article": translatable("Article"),
    "chapter": translatable("Chapter"),
    "thesis": translatable("Thesis"),
    "conference": translatable("Conference"),
    "report": translatable("Report"),
    "serial": translatable("Serial"),
    "manuscript": translatable("Manuscript"),
    "map": translatable("Map"),
    "score": translatable("Printed music"),
    "sound": translatable("Sound recording"),
    "video": translatable("Video"),
    "image": translatable("Image"),
    "software": translatable("Software"),
    "other": translatable("Other"),
}
FORMAT_NAMES = {"ris": "RIS", "bibtex": "BibTeX", "marcxml": "MARCXML", "csv": "CSV"}


def value_name(language: Language, facet: str, value: str | int) -> str:
    """A `value` of a `facet` as it is shown in `language`."""
    text = str(value)
    if facet == "type" and text in TYPE_NAMES:
        return language.translate(TYPE_NAMES[text])
    if facet == "language":
        return language.name_of(text)
    if facet == "year" and "-" in text:
        first, _, last = text.partition("-")
        if not first:
            return language.translate(translatable("until %(year)s"), year=last)
        if not last:
            return language.translate(translatable("since %(year)s"), year=first)
        return f"{first}–{last}"
    return text
