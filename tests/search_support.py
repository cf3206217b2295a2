"""A catalogue whose records are their own summaries, so that tests of the search depend on no field table."""

from couchapp.search.results import Search

SUMMARY = "function (doc) { if (doc.fails) { throw new Error('no'); } return doc; }"


def catalog_design(*private, summary=SUMMARY):
    fields = [{"tag": tag, "private": True} for tag in private]
    return {"_id": "_design/catalog", "summary": summary, "fields": {"records": "json", "fields": fields}}


def fill(db, records, *private):
    """`records` maps each id to a title, or to a whole record."""
    docs = [{"_id": id, **({"title": value} if isinstance(value, str) else value)} for id, value in records.items()]
    db.put_many([catalog_design(*private), *docs])


def ranked(index, words="", **options):
    return [hit.id for hit in index.search(Search(words=words, **options)).hits]


def found(index, words="", **options):
    """The exact matches, in order of id."""
    return sorted(index.ids(Search(words=words, correct=False, partial=False, **options)))
