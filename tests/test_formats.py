"""Display formats: the language, its errors, and `couchapp format`."""

import json
import random
import re
from pathlib import Path

import pytest
from support import iso, public, public_cases, run, write_files

from couchapp.base.errors import CouchAppError, DesignError
from couchapp.cli import output
from couchapp.fst import generate
from couchapp.fst.alphabet import Tables
from couchapp.fst.display import Display
from couchapp.fst.parser import parse
from couchapp.fst.tokens import FormatError, Position, tokenize
from couchapp.js import engine

FIELDS = [
    ("1", "BR1.1"),
    ("10", "Lima, Ana^pBrasil^cRio"),
    ("10", "Okoro, Ben"),
    ("10", "Pérez, Eva^pChile"),
    ("12", "<The> river <2=two> towns"),
    ("26", "^aParis^bUnesco^c1965"),
    ("30", "12 maps, 3.5 cm"),
    ("69", "<water><soil>"),
]

# CISIS mx prints the same for each of these.
CONSTRUCTS = [
    ("v1,v2,V001", "BR1.1BR1.1"),
    ("v26^b,v26^C,v26^z", "Unesco1965"),
    ("v26^*,v10[1]^*", "ParisLima, Ana"),
    ("v1*2,' ',v1.2,' ',v26^a*1.3", "1.1 BR ari"),
    ("v10[2],v10[LAST]^p", "Okoro, BenChile"),
    ("v10[2..]^*,v10[1..2]^p", "Okoro, BenPérez, EvaBrasil"),
    ("'a',`b'`", "ab'"),
    ('"<"v10^p">","no"v2"no"', "<BrasilChile>"),
    ("|<|v10^p|>|", "<Brasil><Chile>"),
    ("v10^*+|; |", "Lima, Ana; Okoro, Ben; Pérez, Eva"),
    ("|/|+v10^p", "Brasil/Chile"),
    ('"a"d1,"b"d2,"c"n1,"d"n2', "ad"),
    ("(f(iocc,1,0),v10^p/)", "1Brasil\n2\n3Chile\n"),
    ("(v10^*/,if iocc=2 then break fi)", "Lima, Ana\nOkoro, Ben\n"),
    ("v1,break,v12", "BR1.1"),
    ("(if iocc=1 then continue else v10^p fi)", "Chile"),
    ("mhl,v26,' ',v12,' ',v69", "Paris, Unesco, 1965 The river 2 towns water; soil"),
    ("mdl,v26,v1", "Paris, Unesco, 1965.  BR1.1.  "),
    ("mpu,v10[3],'x'", "PEREZ, EVA^PCHILEX"),
    ("'a'//'b'##'c'%'d'", "a\nb\n\ncd"),
    ("'a'x3'b'c9'c'c2'd'", "a   b   c\n d"),
    ("v1(3,3)", "   BR1.1"),
    ("newline('<br>'),(v10^p/)", "Brasil<br>Chile<br>"),
    ("lw(12),v30", "12 maps, \n3.5 cm"),
    ("mfn,' ',mfn(2)", "000001 01"),
    ("if p(v1) and not p(v2) then 'y' else 'n' fi", "y"),
    ("if a(v1) or v12:'River' then 'y' else 'n' fi", "n"),
    ("if v1>='B' and v1<>'C' and val(v30)<13 then 'y' fi", "y"),
    ("select nocc(v10) case 1: 'one' case 3: 'three' elsecase 'other' endsel", "three"),
    ("select v1 case 'x': 'x' elsecase 'other' endsel", "other"),
    ("e1:=0,while e1<3 (e1:=e1+1,f(e1,1,0))", "123"),
    ("s1:=(v26^a),s1,s1", "ParisParis"),
    ("f(1+2*3-(4-1),1,0),f(7/2,4,1),f(7.0/2,4,1),f(0-2,3,0)", "4 3.0 3.5 -2"),
    ("f(1.5e2,1,0),f(25E-2,5,2)", "150 0.25"),
    ("f(2.5,1,0),f(3.5,1,0)", "24"),
    ("f(rsum(v30),1,1),f(ravr(v30),5,2),f(rmin(v30),4,1),f(rmax(v30),3,0)", "15.5 7.75 3.5 12"),
    ("f(size(v1),1,0),f(instr(v1,'1'),1,0),f(instr(v1,'z'),1,0)", "530"),
    ("left(v1,2),right(v1,2),mid(v1,2,2),ss(2,2,v1)", "BR.1R1R1"),
    ("replace(v1,'1','one'),s(v1,v30)*4.3", "BRone.one112"),
    ("f(type(3,'12'),1,0),f(type('A9','BB'),1,0)", "10"),
    ("/* 'a' */v1/* / */", "BR1.1"),
    ("!xabx", "\x1bab"),
]

ERRORS = [
    ("v1 /* open", 1, 4, "comment is never closed"),
    ("v1;", 1, 3, "';' is not valid here"),
    ("if p(v1) then\nv1", 2, 3, "expected 'fi'"),
    ("(v10/", 1, 6, r"expected '\)'"),
    ("v1)", 1, 3, "expected a command"),
    ("(v1,(v10))", 1, 5, "inside another"),
    ("if v1 then 'y' fi", 1, 4, "expected a condition"),
    ("f(v1)", 1, 3, "expected a number"),
    ("v1/\r\n\r\nprcx('d1')", 3, 1, "expected a command"),
    ("v1,datex('a')", 1, 10, "expected a number"),
    ("ref('a',v1)", 1, 5, "expected a number"),
    ("v1,@absent", 1, 4, "no file absent.pft"),
    ("@t.pft", 1, 1, "includes itself"),
    ("v1,while 1=1 ('x')", 1, 4, "never ends"),
    ("while e1<5 (e2:=e2+1)", 1, 1, "never ends"),
]


def shown(format, fields=FIELDS, tables=None, width=None):
    write_files(".", {"t.pft": format})
    display = Display(Path("t.pft"), tables or Tables(), width)
    return "".join(display.texts([{"_id": "a", "mfn": 1, "fields": fields}]))


def compiled(text):
    return generate.function(parse(tokenize(text, Position(Path("t.pft"), 1, 1), Tables().text), for_view=False))


@pytest.mark.parametrize("case", public_cases("isis/fst/formats.json"))
def test_public_formats_print_as_in_cisis(case):
    tables = Tables("cp1252", *(public(f"isis/fst/tables/mx-ansi-{name}.tab") for name in ("ac", "uc")))
    Path("t.pft").write_bytes(case["format"].encode("cp1252"))
    record = {"_id": "a", "mfn": case["mfn"], "fields": case["record"]}
    assert list(Display(Path("t.pft"), tables).texts([record])) == [case["output"]]


@pytest.mark.parametrize(("format", "output"), CONSTRUCTS)
def test_construct(format, output):
    assert shown(format) == output


def test_an_escaped_caret_does_not_end_a_subfield():
    assert shown("v1^a", [("1", r"^ax\^2\^y^bz")]) == "x^2^y"


def test_last_of_an_absent_field_is_empty_and_fields_print_inside_while():
    assert shown("v2[LAST],e1:=0,while e1<2 (e1:=e1+1,v1,' ')") == "BR1.1 BR1.1 "


def test_date():
    assert re.fullmatch(r"\d\d/\d\d/\d\d", shown("date(dateonly)"))


@pytest.mark.parametrize(("format", "line", "column", "cause"), ERRORS)
def test_an_error_has_its_line_and_column(format, line, column, cause):
    with pytest.raises(FormatError, match=f"^t.pft, line {line}, column {column}: .*{cause}"):
        shown(format)


def test_includes_are_found_in_any_case_and_beside_each_other():
    write_files("parts", {"HEAD.PFT": "v1,@tail", "tail.pft": "'!'"})
    assert shown("@parts\\head.pft,'.'") == "BR1.1!."


def test_an_error_in_an_include_names_that_file():
    write_files(".", {"part.pft": "v1/\nfi"})
    with pytest.raises(FormatError, match=r"^part.pft, line 2, column 1"):
        shown("@part")


def test_includes_that_multiply_are_refused(monkeypatch):
    monkeypatch.setattr("couchapp.fst.tokens.MAX_TOKENS", 1000)
    write_files(".", {f"p{n}.pft": f"@p{n + 1},@p{n + 1}" if n < 30 else "v1" for n in range(31)})
    with pytest.raises(FormatError, match="more than 1,000 parts"):
        shown("@p0")


@pytest.mark.parametrize(
    ("start", "opening", "core", "closing", "end"),
    [
        ("", "if p(v1) then ", "v1", " fi", ""),
        ("", "s(", "v1", ")", ""),
        ("f(", "(", "1", ")", ")"),
        ("f(", "-", "1", "", ")"),
        ("if ", "not ", "p(v1)", "", " then v1 fi"),
        ("", "left(", "v1", ",9)", ""),
    ],
)
def test_nesting_works_up_to_a_limit(start, opening, core, closing, end):
    assert shown(start + opening * 18 + core + closing * 18 + end)
    with pytest.raises(FormatError, match="nested more than 40 levels"):
        compiled(start + opening * 3000 + core + closing * 3000 + end)


def test_operators_are_counted_over_the_whole_expression():
    assert shown("if " + " or ".join(f"v1='BR1.{n}'" for n in range(200)) + " then 'y' fi") == "y"
    with pytest.raises(FormatError, match="more than 200 operators"):
        compiled("f(" + "(" * 30 + "1" + ("+1" * 150 + ")") * 30 + ")")


@pytest.mark.parametrize(
    ("format", "cause"),
    [
        ("v1/while e1<5 (e1:=e1*2)", "t.pft, line 1, column 4: this while has not ended after 100000 turns"),
        ("s1:=('x'),while size(s1)>0 (s1:=(s1,s1))", "output passes 2000000 characters"),
        ("f(1/size(v2))", "divides by zero"),
    ],
)
def test_a_format_that_runs_away_is_stopped(format, cause):
    with pytest.raises(DesignError, match=f"On record 'a'.*{cause}"):
        shown(format)


def test_fuzzed_formats_compile_to_javascript_or_are_refused_with_a_place():
    chance = random.Random(6)
    seeds = [re.findall(r"[a-z]+|\d+|'.*?'|.", format) for format, _ in CONSTRUCTS]
    parts = [part for seed in seeds for part in seed] + list("\\\n\0\u2028é@")
    sound, refusals = [], []
    for _ in range(3000):
        text = [*chance.choice(seeds), *chance.choice(seeds)]
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text) + 1)
            text[at : at + chance.randint(0, 2)] = chance.choices(parts, k=chance.randint(0, 2))
        try:
            sound.append(compiled("".join(text)))
        except FormatError as refusal:
            refusals.append(str(refusal))
    assert min(len(sound), len(refusals)) > 200
    assert all(re.match(r"t.pft, line \d+, column \d+: ", refusal) for refusal in refusals)
    assert engine.syntax_error(f"[{','.join(sound)}]") is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp850"])
def test_a_format_may_be_unicode_or_in_the_encoding_of_the_records(encoding):
    assert shown("'Año'\x1ajunk".encode(encoding), tables=Tables("cp850", guessed=True)) == "Año"


def test_a_given_encoding_is_followed_with_a_warning(caplog):
    assert shown("'é'", tables=Tables("cp1252")) == "Ã©"
    assert "looks like UTF-8" in caplog.text


def test_a_no_break_space_is_a_blank_between_commands_and_text_in_a_literal():
    assert shown("if\xa0p(v1) then\xa0'a\xa0b' fi") == "a\xa0b"


def test_decomposed_accents_are_pointed_out(caplog):
    assert shown("if v10:'Pe\u0301rez' then 'y' else 'n' fi") == "n"
    assert "t.pft has accents stored as separate characters" in caplog.text


def test_an_empty_format_is_pointed_out(caplog):
    assert shown("") == ""
    assert "holds no commands" in caplog.text


def test_other_documents_are_passed_over_unless_there_is_no_record():
    write_files(".", {"t.pft": "'x'"})
    display, marc = Display(Path("t.pft"), Tables()), {"leader": "00000nam", "fields": [["001", "a"]]}
    assert list(display.texts([marc, {"1": ["a"]}, {"sha1": "f00"}])) == ["x"]
    with pytest.raises(CouchAppError, match="needs ISIS records"):
        list(display.texts([marc]))


def test_the_command_prints_the_output_and_nothing_more():
    long = "word " * 40
    write_files(".", {"a.iso": iso([(1, "Pérez ")], [(1, long)]), "t.pft": "mfn(1)v1'|'"})
    assert run("format", "a.iso", "--pft", "t.pft", "--encoding", "cp1252").out == f"1Pérez |2{long}|"


def test_width_breaks_lines_after_a_blank():
    write_files(".", {"a.jsonl": json.dumps({"mfn": 1, "1": ["one two three four five"]}), "t.pft": "v1(0,2)"})
    assert run("format", "a.jsonl", "--pft", "t.pft", "--width", 12).out == "one two \n  three \n  four five"


@pytest.mark.parametrize(
    ("text", "saved_as", "records_in"),
    [
        ("Título, Año de edición", "cp1252", "cp850"),
        ("Título, Año de edición", "cp850", "cp1252"),
        ("Título, Año de edición", "cp850", "cp850"),
        ("Заглавие, Автор", "cp1251", "cp866"),
        ("╔════╗ ║Título║", "cp850", "cp850"),
    ],
)
def test_a_format_may_be_in_another_code_page_than_the_records(caplog, text, saved_as, records_in):
    assert shown(f"'{text}'".encode(saved_as), tables=Tables(records_in, guessed=True)) == text
    assert (f"t.pft is read as {saved_as}" in caplog.text) == (saved_as != records_in)


def test_a_named_code_page_is_obeyed_with_a_warning(caplog):
    assert shown("'Año'".encode("cp1252"), tables=Tables("cp850")) == "A±o"
    assert "not as cp1252 (Año)" in caplog.text


def test_a_format_that_runs_out_of_turns_fails_the_command():
    write_files(".", {"t.pft": "while e1<5 (e1:=e1*2)", "a.iso": iso([(1, "a")])})
    assert "100000 turns" in run("format", "a.iso", "--pft", "t.pft", status=1).err


@pytest.mark.parametrize(("is_terminal", "expected"), [(True, "é\\x1b[2J\\x9b\n"), (False, "é\x1b[2J\x9b\r\n")])
def test_control_characters_are_made_visible_only_on_a_terminal(capsys, monkeypatch, is_terminal, expected):
    monkeypatch.setattr("sys.stdout.isatty", lambda: is_terminal)
    output.pieces([b"\xc3", b"\xa9\x1b[2J\xc2", b"\x9b\r\n"])
    assert capsys.readouterr().out == expected
