"""Turn the output of a display into safe HTML and into plain text."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass, replace
from html.parser import HTMLParser
from urllib.parse import urlsplit

import nh3

from couchapp.fst.display import Piece

_FIRST_MARK = 0xF780  # As in fst/marks.js.
_PLAIN = {_FIRST_MARK + code: chr(code) for code in range(128)}
_ESCAPED = {_FIRST_MARK + code: f"&#{code};" for code in range(128)}
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\uf780-\uf788\uf78b-\uf79f\uf7ff]")
_TWIPS_PER_BLANK = 120
_MAX_INDENT = 40

_PARAGRAPHS = {"p", "blockquote", "pre", "h1", "h2", "h3", "h4", "h5", "h6"}
_BLOCKS = {"div", "center", "hr", "table", "caption", "tr", "ul", "ol", "li", "dl", "dt", "dd", *_PARAGRAPHS}
_INLINE = {"a", "b", "strong", "i", "em", "u", "small", "sub", "sup", "code", "cite", "span", "br"}
_KEPT_TAGS = {"thead", "tbody", "tfoot", "td", "th", *_BLOCKS, *_INLINE}
_DROPPED_WITH_CONTENT = {"script", "style", "title", "select", "textarea", "button", "iframe", "object", "svg"}
_OTHER_HTML = {"font", "img", "input", "form", "html", "body", "script", "style", "iframe", "button", "link", "meta"}
_MARKUP = re.compile(
    rf"</?(?:{'|'.join(sorted(_KEPT_TAGS | _OTHER_HTML))})[\s/>]|<!--|&(?:[a-z]{{2,8}}|#[0-9]+);", re.IGNORECASE
)
_TABLE_PART = re.compile(r"<(table|tr|td|th)[\s>]", re.IGNORECASE)


@dataclass(frozen=True)
class Rendered:
    """A record through a display: as `html` that is safe to put in a page, and as plain `text`."""

    html: str
    text: str


@dataclass(frozen=True)
class _Style:
    bold: bool = False
    italic: bool = False
    indent: int = 0  # Of the first line of a paragraph, in blanks.
    is_hanging: bool = False


def rendered(pieces: list[Piece]) -> Rendered:
    """The output `pieces` of a marked format. It is HTML only if the format itself wrote a tag or an entity."""
    runs = _styled_runs(pieces)
    if not _MARKUP.search("".join(text for text, _ in runs)):
        return _from_plain_text(runs)
    safe = _sanitised("".join(_emphasised(text.translate(_ESCAPED), style) for text, style in runs))
    reader = _TextReader()
    reader.feed(safe)
    reader.close()
    return Rendered(safe, reader.result())


def _styled_runs(pieces: list[Piece]) -> list[tuple[str, _Style]]:
    runs = []
    style = _Style()
    outer: list[_Style] = []
    for piece in pieces:
        match piece:
            case str() if piece:
                runs.append((_CONTROLS.sub("", piece), style))
            case ["open", *_]:
                outer.append(style)
            case ["close", *_] if outer:
                style = outer.pop()
            case ["bold", *_]:
                style = replace(style, bold=True)
            case ["italic", *_]:
                style = replace(style, italic=True)
            case ["margin", left, first_line]:
                indent = min(_MAX_INDENT, max(0, (left + first_line) // _TWIPS_PER_BLANK))
                style = replace(style, indent=indent, is_hanging=first_line < 0)
    return runs


def _emphasised(markup: str, style: _Style) -> str:
    if style.italic:
        markup = f"<i>{markup}</i>"
    return f"<b>{markup}</b>" if style.bold else markup


def _from_plain_text(runs: list[tuple[str, _Style]]) -> Rendered:
    lines: list[list[tuple[str, _Style]]] = [[]]
    for run, style in runs:
        for number, part in enumerate(run.translate(_PLAIN).split("\n")):
            if number:
                lines.append([])
            if part:
                lines[-1].append((part, style))
    texts, markups = [], []
    for line in lines:
        first = line[0][1] if line else _Style()
        indent = " " * first.indent
        texts.append((indent + "".join(part for part, _ in line)).rstrip())
        markup = indent + "".join(_emphasised(html.escape(part), style) for part, style in line)
        markups.append(f'<span class="hanging">{markup}</span>' if first.is_hanging else markup.rstrip())
    text = "\n".join(texts).strip("\n")
    content = "\n".join(markups).strip("\n")
    return Rendered(f"<pre>{content}</pre>" if text else "", text)


def _sanitised(markup: str) -> str:
    # ABCD opens a table before some formats. Outside a table, a cell's tags would vanish and its words would join.
    first = _TABLE_PART.search(markup)
    if first and first[1].lower() != "table":
        markup = f"{markup[: first.start()]}<table>{markup[first.start() :]}"
    return nh3.clean(
        _TABLE_PART.sub(r" \g<0>", markup),
        tags=_KEPT_TAGS,
        clean_content_tags=_DROPPED_WITH_CONTENT,
        attributes={"*": {"dir", "lang"}, "a": {"href"}, "td": {"colspan", "rowspan"}, "th": {"colspan", "rowspan"}},
        attribute_filter=_checked_attribute,
        url_schemes={"http", "https", "ftp", "mailto"},
    ).strip()


def _checked_attribute(_tag: str, name: str, value: str) -> str | None:
    """Drop a link that names no server: it pointed into ABCD's own pages."""
    if name != "href":
        return value
    try:
        address = urlsplit(value.strip())
    except ValueError:
        return None
    return value.strip() if address.scheme == "mailto" or (address.scheme and address.hostname) else None


class _TextReader(HTMLParser):
    """The text of sanitised HTML, with a line for each block and each row."""

    def __init__(self) -> None:
        super().__init__()
        self._lines = [""]
        self._open_pre = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "br":
            self._lines.append("")
        elif tag in ("td", "th"):
            self.handle_data(" ")
        elif tag in _BLOCKS:
            self._end_line()
            if tag in _PARAGRAPHS:
                self._lines.append("")
            if tag == "pre":
                self._open_pre += 1

    def handle_endtag(self, tag: str) -> None:
        if tag in _BLOCKS:
            self._end_line()
        if tag == "pre":
            self._open_pre -= 1

    def handle_data(self, data: str) -> None:
        if self._open_pre:
            first, *others = data.split("\n")
            self._lines[-1] += first
            self._lines += others
            return
        data = re.sub(r"[ \t\n]+", " ", data)
        self._lines[-1] += data.lstrip(" ") if self._lines[-1][-1:] in ("", " ") else data

    def result(self) -> str:
        text = "\n".join(line.replace("\xa0", " ").rstrip() for line in self._lines)
        return re.sub(r"\n{3,}", "\n\n", text).strip("\n")

    def _end_line(self) -> None:
        if self._lines[-1].strip():
            self._lines.append("")
