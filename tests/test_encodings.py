"""Telling a file's encoding from its text."""

from pathlib import Path

import pytest
from support import iso, run

import couchapp
from couchapp import EncodingError, RecordError, UsageError
from couchapp.formats.encodings.detect import choose

SAMPLES = {
    "Educação em saúde: atenção às crianças de São João": ["cp1252", "cp850", "cp860", "utf-8"],
    "Diagnóstico de niños en Bogotá y México, ¿cuándo?": ["cp1252", "cp850"],
    "Études sur la santé à l'école: problèmes français": ["cp1252", "cp850"],
    "Książki dla młodzieży, część pierwsza: źródła i świat": ["cp1250", "cp852"],
    "Příručka českých knihoven a jejich dějiny: věda, řemesla": ["cp1250", "cp852"],
    "Kütüphanelerin gelişimi ve çağdaş yayıncılık araştırması": ["cp1254", "cp857"],
    "История библиотек и развитие научной информации в стране": ["cp1251", "cp866", "koi8-r"],
    "Ιστορία των βιβλιοθηκών και της επιστήμης στην Ελλάδα": ["cp1253", "cp737"],
    "تاريخ المكتبات العامة في الوطن العربي وتطور المعلومات": ["cp1256", "cp720"],
    "ประวัติของห้องสมุดประชาชนและการพัฒนาการศึกษา": ["cp874"],
}


def last_text(**options):
    return list(couchapp.read("a.iso", type=1, **options))[-1]["1"][0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(text, name) for text, names in SAMPLES.items() for name in names],
    ids=lambda value: value[:9],
)
def test_detects_and_says_which(text, encoding, caplog):
    Path("a.iso").write_bytes(iso([("1", text)], encoding=encoding))
    assert last_text() == text
    assert "(detected)" in caplog.text


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "utf-8"])
def test_the_first_accent_may_come_late(encoding):
    Path("a.iso").write_bytes(iso([("1", "plain " * 200)]) * 3000 + iso([("1", "Atenção à saúde")], encoding=encoding))
    assert last_text() == "Atenção à saúde"


def test_late_text_that_is_not_utf8_stops_the_run():
    Path("a.iso").write_bytes(iso([("1", "São")], encoding="utf-8") * 100 + iso([("1", "São")]))
    with pytest.raises(RecordError, match=r"record 101 .*0xE3.*--encoding"):
        last_text()


def test_a_utf8_record_among_others_is_warned_of(caplog):
    Path("a.iso").write_bytes(iso([("1", "Atenção à saúde")]) * 100 + iso([("1", "São")], encoding="utf-8"))
    last_text()
    assert "record 101" in caplog.text and "looks like UTF-8" in caplog.text


def test_undecided_text_is_shown_under_each_candidate():
    Path("a.iso").write_bytes(iso([("1", b"price \xa5 5")]))
    message = run("load", "a.iso", "a.db", status=1).err
    assert "--encoding cp1252" in message and "price ¥ 5\n" in message
    assert "--encoding cp850" in message and "price Ñ 5" in message
    assert not Path("a.db").exists()


@pytest.mark.parametrize("encoding", ["gbk", "big5", "shift_jis"])
def test_an_encoding_that_is_no_candidate_is_asked_for(encoding):
    text = "中文古籍目録及公共文化事業的研究方法 科学技術情報管理 大学教育出版社 世界文明史".encode(encoding, "ignore")
    Path("a.iso").write_bytes(iso([("1", text)]))
    with pytest.raises(EncodingError):
        last_text()
    assert last_text(encoding=encoding) == text.decode(encoding)


@pytest.mark.parametrize(
    ("name", "text"), [("ansi", "‚"), ("Latin1", "‚"), ("dos", "é"), ("OEM", "é"), ("437", "é"), ("iso-8859-1", "\x82")]
)
def test_familiar_names(name, text):
    Path("a.iso").write_bytes(iso([("1", b"\x82")]))
    assert last_text(encoding=name) == text


@pytest.mark.parametrize("name", ["klingon", "utf-16", "hex"])
def test_unusable_names(name):
    with pytest.raises(UsageError, match="cp1252"):
        couchapp.read("a.iso", encoding=name)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("도서관", "cp949"), ("한국 도서관 협회", "cp949"), ("北京大学出版社", "gbk"), ("中國", "big5"), ("東京", "cp932"),
     ("Yılmaz", "cp857"), ("Erdoğan", "cp1254")],
)  # fmt: skip
def test_one_short_string_is_shown_under_its_encoding_and_not_misread(text, encoding):
    Path("a.iso").write_bytes(iso([("1", f"Report on {text}, 1999")], encoding=encoding))
    with pytest.raises(EncodingError, match=f"--encoding {encoding} .*{text}"):
        last_text()


def test_detection_stops_although_the_records_have_few_different_words():
    records = iter(["Educación de la niña".encode("cp1252")] * 6000)
    assert choose("few.mst", records, []).name == "cp1252"
    assert len(list(records)) == 1000
