"""The records of any catalogue as MARC 21, Dublin Core, or references for other programs."""

from couchapp.catalog.export.dublincore import dublin_core
from couchapp.catalog.export.files import EXPORTS, Export, export
from couchapp.catalog.export.marc import marc_record
from couchapp.catalog.export.references import citation_text

__all__ = ["EXPORTS", "Export", "citation_text", "dublin_core", "export", "marc_record"]
