"""The files under `_attachments/`, and their content types."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from couchapp.design.document import Assembled
from couchapp.design.ignore import Ignore

# A fixed table: the system's own varies between machines, and on Windows with the programs installed.
_ENDINGS = {
    "application/epub+zip": "epub",
    "application/gzip": "gz tgz",
    "application/javascript": "js mjs cjs",
    "application/json": "json map",
    "application/manifest+json": "webmanifest",
    "application/marc": "mrc",
    "application/msword": "doc",
    "application/pdf": "pdf",
    "application/rss+xml": "rss",
    "application/atom+xml": "atom",
    "application/vnd.ms-fontobject": "eot",
    "application/wasm": "wasm",
    "application/x-shockwave-flash": "swf",
    "application/x-tar": "tar",
    "application/xhtml+xml": "xhtml",
    "application/xml": "xml xsl xslt xsd",
    "application/zip": "zip",
    "audio/mpeg": "mp3",
    "audio/ogg": "ogg oga",
    "audio/wav": "wav",
    "font/otf": "otf",
    "font/ttf": "ttf",
    "font/woff": "woff",
    "font/woff2": "woff2",
    "image/avif": "avif",
    "image/bmp": "bmp",
    "image/gif": "gif",
    "image/jpeg": "jpg jpeg",
    "image/png": "png",
    "image/svg+xml": "svg",
    "image/tiff": "tif tiff",
    "image/vnd.microsoft.icon": "ico",
    "image/webp": "webp",
    "text/cache-manifest": "appcache manifest",
    "text/css": "css",
    "text/csv": "csv",
    "text/html": "html htm",
    "text/markdown": "md markdown",
    "text/plain": "txt text",
    "video/mp4": "mp4",
    "video/webm": "webm",
}
_TYPES = {f".{ending}": content_type for content_type, endings in _ENDINGS.items() for ending in endings.split()}
UNKNOWN_TYPE = "application/octet-stream"


def content_type(name: str) -> str:
    return _TYPES.get(PurePosixPath(name).suffix.lower(), UNKNOWN_TYPE)


def attachment_files(doc: Assembled, ignore: Ignore) -> Iterator[tuple[str, Path]]:
    """(name in the document, file) for the app's own attachments and those of its vendors."""
    yield from _under(doc, ignore, "_attachments", "")
    if (doc.folder / "vendor").is_dir() and not ignore.reason("vendor"):
        for name in sorted(path.name for path in (doc.folder / "vendor").iterdir()):
            if not ignore.reason(f"vendor/{name}"):
                yield from _under(doc, ignore, f"vendor/{name}/_attachments", f"vendor/{name}/")


def _under(doc: Assembled, ignore: Ignore, relative: str, prefix: str) -> Iterator[tuple[str, Path]]:
    folder = doc.folder / relative
    if not folder.is_dir():
        return
    for name in sorted(path.name for path in folder.iterdir()):
        path, inner = folder / name, f"{relative}/{name}"
        if reason := ignore.reason(inner) or ("linked folder" if path.is_symlink() and path.is_dir() else None):
            doc.left_out[inner] = reason
        elif path.is_dir():
            yield from _under(doc, ignore, inner, f"{prefix}{name}/")
        else:
            yield prefix + name, path
