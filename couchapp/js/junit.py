"""Test results as JUnit XML, which CI services read."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree import ElementTree

from couchapp.base.xmltext import NOT_XML
from couchapp.js.testing import TestResult


def junit(results: Sequence[TestResult]) -> bytes:
    counts = {
        "tests": len(results),
        "failures": sum(bool(result.failures) for result in results),
        "skipped": sum(result.skipped for result in results),
    }
    root = ElementTree.Element("testsuites")
    totals = {name: str(count) for name, count in counts.items()}
    suite = ElementTree.SubElement(root, "testsuite", totals, name="couchapp")
    for result in results:
        case = ElementTree.SubElement(
            suite, "testcase", classname=result.file, name=result.name, time=f"{result.seconds:.3f}"
        )
        if result.failures:
            failure = ElementTree.SubElement(case, "failure", message=result.failures[0].split("\n")[0])
            failure.text = "\n".join(result.failures)
        elif result.skipped:
            ElementTree.SubElement(case, "skipped")
    return NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode")).encode() + b"\n"
