"""OpenURL 1.0 (Z39.88-2004) queries, one a line, to put after a link resolver's address."""

from __future__ import annotations

from urllib.parse import quote, urlencode

from couchapp.base.jsontext import Doc
from couchapp.formats.writer import Writer
from couchapp.records.article import article_of


class OpenUrlWriter(Writer):
    """Articles and chapters. `rfr_dat` carries the record's id, so that a line can be traced back."""

    def __call__(self, doc: Doc) -> bytes:
        article = article_of(doc, self.prefix)
        if article is None or article.kind == "book":
            return b""
        in_journal = article.kind == "article"
        surname, _, given = (article.authors or [""])[0].partition(",")
        pairs = [
            ("url_ver", "Z39.88-2004"),
            ("ctx_ver", "Z39.88-2004"),
            ("ctx_enc", "info:ofi/enc:UTF-8"),
            ("rft_val_fmt", f"info:ofi/fmt:kev:mtx:{'journal' if in_journal else 'book'}"),
            ("rft_id", article.doi and f"info:doi/{article.doi}"),
            ("rft.genre", "article" if in_journal else "bookitem"),
            ("rft.atitle", next(iter(article.titles), None)),
            ("rft.jtitle" if in_journal else "rft.btitle", article.host),
            ("rft.issn", next(iter(article.issns), None)),
            ("rft.isbn", next(iter(article.isbns), None)),
            ("rft.date", article.year),
            ("rft.volume", in_journal and article.volume),
            ("rft.issue", in_journal and article.issue),
            ("rft.spage", article.first_page),
            ("rft.epage", article.last_page),
            ("rft.aulast", given and surname),
            ("rft.aufirst", given.strip()),
            *(("rft.au", author) for author in article.authors),
            ("rfr_dat", doc.get("_id")),
        ]
        return urlencode([pair for pair in pairs if pair[1]], quote_via=quote).encode() + b"\n"
