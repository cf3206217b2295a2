"""Holdings in Excel and LibreOffice workbooks."""

from pathlib import Path
from zipfile import ZipFile

import pytest

from couchapp.base.errors import CouchAppError, RecordError
from couchapp.catalog.holdings import Bound, Span
from couchapp.catalog.holdings.listfile import ListFile

HEADER = ("ISSN", "Title", "First year", "Last year", "Last issue", "Shelf mark")


def archive(name, members):
    with ZipFile(name, "w") as file:
        for path, text in members.items():
            file.writestr(path, text)
    return name


def excel():
    header = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in HEADER)
    rows = (
        f'<row r="2">{header}</row><row r="3"><c r="A3"><v>62499</v></c><c r="C3"><v>1.99E3</v></c>'
        '<c r="D3" s="1"><v>35885</v></c><c r="E3" s="2"><v>45293</v></c><c r="F3" t="s"><v>0</v></c></row>'
        '<row r="7"><c r="A7"><v>12345678</v></c></row>'
    )
    members = {
        "xl/workbook.xml": '<workbook xmlns:r="r"><sheet name="Old" state="hidden" r:id="b"/>'
        '<sheet name="Notes" r:id="a"/><sheet name="Print" r:id="b"/></workbook>',
        "xl/_rels/workbook.xml.rels": '<all><Relationship Id="a" Target="a.xml"/>'
        '<Relationship Id="b" Target="/xl/b.xml"/></all>',
        "xl/sharedStrings.xml": '<sst><si><r><t>"Depósito"\n</t></r><r><t>1; B</t></r></si></sst>',
        "xl/styles.xml": '<styles><numFmt numFmtId="164" formatCode="d\\-mmm"/>'
        '<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styles>',
        "xl/a.xml": "<sheet><row><c><v>1</v></c></row></sheet>",
        "xl/b.xml": f"<sheet>{rows}</sheet>",
    }
    return archive("print.xlsx", members)


def open_document():
    header = "".join(f"<t:table-cell><p>{name}</p></t:table-cell>" for name in HEADER)
    space = "urn:oasis:names:tc:opendocument:xmlns"
    content = (
        f'<content xmlns:t="{space}:table:1.0" xmlns:o="{space}:office:1.0">'
        '<t:table t:name="Notes"><t:table-row><t:table-cell o:value="1"/></t:table-row></t:table>'
        f'<t:table t:name="Print"><t:table-row/><t:table-row>{header}</t:table-row><t:table-row>'
        '<t:table-cell o:value="62499"/><t:table-cell/><t:table-cell o:value="1990"/>'
        '<t:table-cell o:date-value="1998-03-31T00:00:00"/><t:table-cell o:date-value="2024-01-02"/>'
        '<t:table-cell><o:annotation><p>Ask</p></o:annotation><p>"Depósito"</p><p>1;<s/>B</p></t:table-cell>'
        '<t:table-cell t:number-columns-repeated="16000"/></t:table-row><t:table-row t:number-rows-repeated="3"/>'
        '<t:table-row><t:table-cell o:value="12345678"/></t:table-row>'
        '<t:table-row t:number-rows-repeated="1048569"/></t:table></content>'
    )
    return archive("print.ods", {"content.xml": content})


@pytest.mark.parametrize("make", [excel, open_document])
def test_the_sheet_with_issns_is_read_and_rows_keep_their_numbers(make, caplog):
    good, bad = ListFile(make()).holdings()
    assert (good.identifiers, good.shelf_mark) == (["00062499"], '"Depósito" 1; B')
    assert good.spans == [Span(Bound(1990), Bound(1998, 3, 31, issue="2024-01-02"))]
    assert isinstance(bad, RecordError)
    assert "line 7: '12345678' is not a valid ISSN" in str(bad)
    assert "only the sheet Print. Save others as files of their own: Notes." in caplog.text


def test_what_cannot_be_read_is_explained():
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0\x00")
    Path("cut.xlsx").write_bytes(Path(excel()).read_bytes()[:300])
    for name in ("old.xls", "cut.xlsx", archive("broken.ods", {"content.xml": "<a>"})):
        with pytest.raises(CouchAppError, match=f"{name} .*Save As"):
            ListFile(name)
    with pytest.raises(CouchAppError, match="Unpack it"):
        ListFile(archive("lists.zip", {"list.txt": "ISSN"}))
