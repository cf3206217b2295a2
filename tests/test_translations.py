"""The gettext files, and the script that checks them."""

import runpy
import shutil

import pytest
from support import ROOT

from couchapp.web import languages

SCRIPT = runpy.run_path(str(ROOT / "scripts/translations"))
update = SCRIPT["update"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(languages.LOCALE_FOLDER, tmp_path / "locale")


def test_every_message_is_translated():
    assert list(languages.available()) == ["en", "es", "fr", "pt"]
    assert update(languages.LOCALE_FOLDER, [], only_check=True) == []


def test_each_kind_of_mistake_is_found(folder):
    mistakes = {
        '"Se déconnecter"': '"Cerrar sesión"',
        '"Mot de passe"': '"Password"',
        '"Historique"': '""',
        '"Notice %(id)s"': '"Notice %(ident)s"',
        "Le champ {name} est obligatoire": "Le champ est obligatoire",
        '"%(count)s vues"': '"%(count)s vues à 100 %"',
        'msgid "Stopped."': 'msgid "Halted."',
    }
    text = (folder / "fr.po").read_text("utf-8")
    for right, wrong in mistakes.items():
        text = text.replace(right, wrong)
    (folder / "fr.po").write_text(text, "utf-8")
    assert sorted(update(folder, [], only_check=True)) == [
        "es.po: the same text as in fr: 'Sign out'",
        "fr.po: not translated: 'History'",
        "fr.po: not translated: 'Stopped.'",
        "fr.po: out of date. Run scripts/translations.",
        "fr.po: the same text as in en: 'Password'",
        "fr.po: the same text as in es: 'Sign out'",
        "fr.po: wrong placeholders: 'Field {name} is required. Fill it in.'",
        "fr.po: wrong placeholders: 'Record %(id)s'",
        "fr.po: wrong placeholders: ('%(count)s view', '%(count)s views')",
    ]


def test_a_new_language_starts_in_english_and_the_others_lose_nothing(folder, monkeypatch):
    before = (folder / "pt.po").read_text("utf-8")
    problems = update(folder, ["it"], only_check=False)
    assert problems and all(problem.startswith("it.po: not translated") for problem in problems)
    assert (folder / "pt.po").read_text("utf-8").partition("\n\n")[2] == before.partition("\n\n")[2]
    monkeypatch.setattr(languages, "LOCALE_FOLDER", folder)
    assert languages.Language("it").messages_in("static")["Run"] == "Run"


def test_the_console_gets_its_own_messages_with_every_plural():
    messages = languages.available()["fr"].messages_in("static")
    assert messages["%(count)s row"] == {
        "one": "%(count)s ligne",
        "many": "%(count)s de lignes",
        "other": "%(count)s lignes",
    }
    assert (messages["Run"], "Sign out" in messages) == ("Exécuter", False)
