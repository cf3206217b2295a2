"""The folder `displays` of a catalogue app, as it is in the design document.

`pft` has the formats, `include` the files that they include, and `compiled` their code. A folder such as `pft-es`
has those that differ in one language. `settings.json` has the labels and what the formats run with.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from couchapp.base import jsontext
from couchapp.base.errors import DesignError
from couchapp.base.jsontext import Doc
from couchapp.design.assemble import BINARY
from couchapp.fst.display import compile_format, never_run
from couchapp.fst.tokens import Position, Token, tokenize

FOLDER = "displays"
FORMATS, INCLUDES, COMPILED = "pft", "include", "compiled"

_CODE_VERSION = 1  # Raise it when compiled code would no longer suit the runtime.
_STAMP = "// Compiled from sources {digest}. It is used only while they are unchanged: edit the .pft file, not this.\n"
_LITERALS = ("literal", "conditional", "repeatable")


def file_stem(name: str) -> str:
    """The name under which the app keeps the format or the include that a site calls `name`."""
    stem = re.sub(r"(?i)\.pft$", "", name.strip())
    return re.sub(r"[^\w-]+", "_", stem).strip("_") or "format"


def folder_name(kind: str, language: str | None) -> str:
    return f"{kind}-{language}" if language else kind


class DisplayFiles:
    """The `content` of the folder: a dictionary for each subfolder, with the text of each file by its stem."""

    def __init__(self, content: object) -> None:
        items = content.items() if isinstance(content, dict) else ()
        self.content: dict[str, Doc] = {name: value for name, value in items if isinstance(value, dict)}
        self.settings = self.content.get("settings", {})

    def names(self) -> list[str]:
        """The formats of every language."""
        found = {name.lower(): name for language in self.languages() for name in self._folder(FORMATS, language)}
        return list(found.values())

    def languages(self) -> list[str | None]:
        """None for the default language, and then those that have formats of their own."""
        return [None, *(name.partition("-")[2] for name in self.content if name.startswith(f"{FORMATS}-"))]

    def label(self, name: str, languages: list[str]) -> str:
        """The label of the display `name` in the first of the `languages` that has one, or else in any."""
        all_labels = self.settings.get("labels")
        labels = all_labels.get(name) if isinstance(all_labels, dict) else None
        if not isinstance(labels, dict):
            return name
        return next((str(labels[code]) for code in (*languages, *labels) if labels.get(code)), name)

    def find(self, name: str, language: str | None, *kinds: str) -> Path | None:
        """The path in the app of the file `name`, in any letter case, from the first of the `kinds` that has it."""
        wanted = file_stem(name).lower()
        for kind in kinds:
            for code in _fallbacks(language):
                for stem, text in self._folder(kind, code).items():
                    if file_stem(stem).lower() == wanted and isinstance(text, str):
                        return Path(FOLDER, folder_name(kind, code), f"{stem}.pft")
        return None

    def text(self, path: Path) -> str:
        """The text of the file that `find` gave as `path`."""
        text: str = self.content[path.parent.name][path.stem]
        if text.startswith(BINARY):
            raise DesignError(f"{path} is not UTF-8. Save it as UTF-8, and push the app again.")
        return text

    def tokens(self, path: Path, language: str | None) -> list[Token]:
        """The tokens of the format at `path`, with its includes for `language`."""

        def locate(name: str, _including: Path) -> Path | None:
            return self.find(name, language, INCLUDES, FORMATS)

        tokens = tokenize(self.text(path), Position(path, 1, 1), self.text, locate, open_end=True)
        if not self.settings.get("join_lines"):
            return tokens
        return [
            token._replace(text=re.sub("[\r\n]", "", token.text))
            if token.kind in _LITERALS and token.position.file == path
            else token
            for token in tokens
        ]

    def compile(self, path: Path, language: str | None) -> str:
        """The code of the format at `path`. Its first line identifies the sources, and its second may warn."""
        tokens = self.tokens(path, language)
        return f"{self._stamp(language)}// {never_run(tokens)}\n({compile_format(tokens)})"

    def code(self, path: Path, language: str | None) -> tuple[str, str]:
        """The code of the format at `path`, and its warning. The stored code is used only if no source has changed."""
        stamp = self._stamp(language)
        copies = (str(self._folder(COMPILED, code).get(path.stem)) for code in _fallbacks(language))
        stored = (text.replace("\r\n", "\n") for text in copies)
        code = next((text for text in stored if text.startswith(stamp)), None) or self.compile(path, language)
        return code, code.split("\n")[1].removeprefix("//").strip()

    def _stamp(self, language: str | None) -> str:
        folders = [self._folder(kind, code) for kind in (FORMATS, INCLUDES) for code in _fallbacks(language)]
        sources = [sorted(folder.items()) for folder in folders if folder]
        digest = hashlib.sha256(jsontext.dumps([_CODE_VERSION, bool(self.settings.get("join_lines")), sources]))
        return _STAMP.format(digest=digest.hexdigest()[:16])

    def _folder(self, kind: str, language: str | None) -> Doc:
        return self.content.get(folder_name(kind, language), {})


def _fallbacks(language: str | None) -> Iterator[str | None]:
    """`pt-br`, then `pt`, then the default language."""
    if language:
        yield from dict.fromkeys([language.lower(), re.split("[-_]", language.lower())[0]])
    yield None
