"""The manual's examples give the output that it shows, its links lead somewhere, and its reference is up to date.

A `console` block has commands after `$ `, each followed by what it prints. `...` stands for any text, and `# fails`
after a command for exit status 1 or 2. They run in the system's own shell, which is cmd.exe on Windows.
An `output` block shows what the `python` block before it prints.
A block after `<!-- file: NAME -->` is saved as that file; a `diff` block there changes lines of the file instead.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, run, write_files

import couchapp
from couchapp.demo import write_demo_files

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
TRANSLATIONS = [ROOT / "docs/tutorial.es.md", ROOT / "docs/tutorial.pt.md"]
BLOCK = re.compile(r"(?:<!-- file: (?P<file>\S+) -->\n)?```(?P<language>\w*)\n(?P<text>.*?)```", re.DOTALL)
IMPORT_FROM_HERE = "import sys; sys.path.insert(0, '')\n"  # The embeddable Python for Windows does not do it.


def examples(page):
    blocks = BLOCK.finditer(page.read_text("utf-8"))
    return [block for block in blocks if block["file"] or block["language"] in ("console", "python", "output")]


def is_shown(shown, printed):
    """The amount of blank space does not count, since it depends on the terminal. Nor does the mark between folders."""
    shown, printed = shown.replace(os.sep, "/"), printed.replace(os.sep, "/")
    parts = [r"\s*".join(map(re.escape, part.split())) for part in shown.split("...")]
    return re.fullmatch(r"\s*" + r"\s*.*?\s*".join(parts) + r"\s*", printed, re.DOTALL)


def check_commands(text):
    for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        if command.startswith("cd "):
            os.chdir(command.removeprefix("cd "))
            continue
        command, fails, _ = command.partition("# fails")
        done = subprocess.run(command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=120)
        printed = done.stdout.decode()
        assert done.returncode in ((1, 2) if fails else (0,)), f"$ {command}\n{printed}"
        assert is_shown(shown, printed), f"$ {command}\n{printed}"


def change_lines(path, diff):
    """Each line that starts with `-` is replaced by the next one that starts with `+`."""
    text = path.read_text("utf-8")
    removed, added = (re.findall(rf"^{sign}\s*(.*)", diff, re.MULTILINE) for sign in ("-", r"\+"))
    for old, new in zip(removed, added, strict=True):
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    path.write_text(text, "utf-8")


def check_examples(page):
    for block in examples(page):
        if block["file"] and block["language"] == "diff":
            change_lines(Path(block["file"]), block["text"])
        elif block["file"]:
            write_files(".", {block["file"]: block["text"]})
        elif block["language"] == "python":
            printed = run("-X", "utf8", "-c", IMPORT_FROM_HERE + block["text"], program=sys.executable).out
        elif block["language"] == "output":
            assert is_shown(block["text"], printed), printed
        else:
            check_commands(block["text"])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """What every page takes for granted."""
    folder = tmp_path_factory.mktemp("manual")
    write_demo_files(folder)
    return folder


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page not in TRANSLATIONS],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, files, installed):
    shutil.copytree(files, ".", dirs_exist_ok=True)
    check_examples(page)


@pytest.mark.parametrize(
    ("example", "right", "wrong"),
    [
        ("```console\n$ echo 30 new records\n{}\n```", "30 ... records", "31 ... records"),
        ("```console\n$ echo 30 new records\n{}\n```", "30 new ...", "30 new"),
        ("```console\n$ echo no&& exit 1 {}\nno\n```", "# fails", ""),
        ("```python\nprint(6 * 7)\n```\n\n```output\n{}\n```", "42", "43"),
    ],
)
def test_a_wrong_example_fails(example, right, wrong, installed):
    write_files(".", {"right.md": example.format(right), "wrong.md": example.format(wrong)})
    check_examples(Path("right.md"))
    with pytest.raises(AssertionError):
        check_examples(Path("wrong.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_escapes_the_check(page):
    languages = {block["language"] for block in BLOCK.finditer(page.read_text("utf-8")) if not block["file"]}
    assert not languages & {"sh", "bash", "shell"}, "use a console block, with the output of each command"


@pytest.mark.parametrize("page", TRANSLATIONS, ids=lambda page: page.name)
def test_a_translation_has_the_examples_of_the_tutorial(page):
    assert BLOCK.findall(page.read_text("utf-8")) == BLOCK.findall((ROOT / "docs/tutorial.md").read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "x", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    assert page.name == "README.md" or f"{page.name})" in PAGES[0].read_text("utf-8")


def test_the_reference_is_up_to_date():
    run(ROOT / "scripts/reference", "made.md", program=sys.executable)
    assert Path("made.md").read_text("utf-8") == (ROOT / "docs/commands.md").read_text("utf-8"), "run scripts/reference"


def test_every_public_name_is_documented():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in couchapp.__all__ if not re.search(rf"`{name}\b", text)] == []
