"""The forms of a word. Plurals decide which records match; stems, which go further, decide their rank."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache

from tantivy import Filter, TextAnalyzer, TextAnalyzerBuilder, Tokenizer

from couchapp.search.text import Memo, compact, spaced_words

_IRREGULAR = """child/children foot/feet tooth/teeth mouse/mice criterion/criteria phenomenon/phenomena fungus/fungi
    bacterium/bacteria index/indices matrix/matrices curriculum/curricula oeil/yeux"""
# Singular and plural endings, without accents, and the fewest letters that must stand before them.
_PLURALS = [
    ("", "s", 3),
    *((end, f"{end}es", 2) for end in "s x z ch sh o l r n d j y i u".split()),
    ("y", "ies", 2),
    ("f", "ves", 3),
    ("fe", "ves", 2),
    ("sis", "ses", 2),
    ("z", "ces", 2),
    ("ao", "oes", 2),
    ("ao", "aes", 1),
    ("m", "ns", 2),
    ("al", "ais", 2),
    ("el", "eis", 2),
    ("ol", "ois", 2),
    ("ul", "uis", 2),
    ("il", "is", 3),
    ("il", "eis", 3),
    ("al", "aux", 2),
    ("ail", "aux", 3),
    *((end, f"{end}x", 1) for end in ("au", "eu", "ou")),
    ("man", "men", 2),
    *((singular, plural, 0) for singular, plural in (pair.split("/") for pair in _IRREGULAR.split())),
]
_TO_SINGULAR = [("coes", "cao"), ("soes", "sao"), ("ioes", "iao"), ("ais", "al"), ("veis", "vel"), ("eaux", "eau")]

_LANGUAGES = "english spanish portuguese french italian german dutch swedish danish finnish hungarian".split()
# The stemmers expect accents on these endings, and readers do not type them.
_ACCENTED_ENDINGS = {
    "spanish": "ación aciones ución logía logías ía ías".split(),
    "portuguese": "ção ência ância ável ível ário ária ários árias ências âncias".split(),
    "french": "ité ités ée ées ière ières".split(),
}
_STOP_WORDS = {
    "english": """a about above after again against all also am an and any are as at be because been before being below
        between both but by can could did do does doing during each either for from further had has have having he her
        here hers him his how i if in into is it its itself may me might more most must my neither no nor not of off on
        once only or other our ours out over own rather s same shall she should so some such t than that the their
        theirs them then there these they this those through to too under until upon very was we were what when where
        whether which while who whom whose why will with would you your""",
    "others": """al aux avec com con d da dans das de del des do dos du e el em en entre et l la las le les los na nas o
        os ou par para pela pelo por pour que se sobre sur um uma un una une y""",
}
COMMON_WORDS = frozenset(word for words in _STOP_WORDS.values() for word in words.split())
_CYRILLIC, _ARABIC = re.compile("[\u0400-\u04ff]"), re.compile("[\u0600-\u06ff]")
_ARABIC_ARTICLE = re.compile("^(?:[وفبك]?ال|لل)(?=..)")
_ARABIC_ENDINGS = re.compile("(?<=...)(?:ها|ان|ات|ون|ين|ه|ي){1,3}$")
_KEPT_STEMS = 300_000  # About 45 MB in each helper process.
_SHORT_I = re.compile("(?<=[аеиоы])и$")


def forms_of(word: str) -> list[str]:
    """`word`, then what may be its singular or plural in English, Spanish, Portuguese or French."""
    forms = [word]
    if word.isalpha() and word not in COMMON_WORDS:
        for singular, plural, least in _PLURALS:
            for ending, other in ((singular, plural), (plural, singular)):
                if word.endswith(ending) and len(word) - len(ending) >= least:
                    forms.append(word.removesuffix(ending) + other)
    return [form for form in dict.fromkeys(forms) if form == word or form not in COMMON_WORDS]


def matches_by_stem(word: str) -> bool:
    """Whether `word` is Cyrillic or Arabic. Those have too many forms to list."""
    return bool(_CYRILLIC.match(word) or _ARABIC.match(word))


def detect_language(texts: Sequence[str]) -> str:
    """The language whose common words occur most in `texts`. It chooses the stemmer for Latin letters."""
    text = " ".join(word for word in " ".join(texts).lower().split() if len(word) > 1)[:200_000]
    text = text.encode(errors="replace").decode()
    return min(_LANGUAGES, key=lambda language: len(_stop_filter(language).analyze(text)))


def stems_of(words: str, language: str) -> str:
    """The stems of indexed `words`, without the common words of `language`. Both have spaces between them."""
    return " ".join(filter(None, map(_stems(language).__getitem__, words.split())))


@cache
def stemmer_of(language: str) -> Callable[[str], str]:
    """A function from one indexed word to its stem. That of a common word of `language` is empty."""
    accented = [(compact(ending), ending) for ending in _ACCENTED_ENDINGS.get(language, ())]
    changed_endings = tuple(ending for ending, _ in (*_TO_SINGULAR, *accented))
    without_common, stemmed = _stop_filter(language).analyze, _stemmer(language).analyze

    def stem(word: str) -> str:
        if word in COMMON_WORDS:
            return ""
        if not word.isalpha():
            return word
        if not word.isascii():
            return _stem_of_other_script(word)
        if not without_common(word):
            return ""
        if word.endswith(changed_endings):
            word = _with_ending(_with_ending(word, _TO_SINGULAR), accented)
        found = "".join(stemmed(word))
        return found if found.isascii() else spaced_words(found)

    return stem


@cache
def _stems(language: str) -> Memo[str, str]:
    return Memo(stemmer_of(language), _KEPT_STEMS)


def _stem_of_other_script(word: str) -> str:
    if _CYRILLIC.match(word):
        return "".join(_stemmer("russian").analyze(_SHORT_I.sub("й", word))) or word
    if _ARABIC.match(word):
        return _ARABIC_ENDINGS.sub("", _ARABIC_ARTICLE.sub("", word))
    return word


def _with_ending(word: str, endings: list[tuple[str, str]]) -> str:
    for ending, other in endings:
        if word.endswith(ending) and len(word) > len(ending) + 1:
            return word.removesuffix(ending) + other
    return word


@cache
def _stemmer(language: str) -> TextAnalyzer:
    return TextAnalyzerBuilder(Tokenizer.raw()).filter(Filter.stemmer(language)).build()


@cache
def _stop_filter(language: str) -> TextAnalyzer:
    common = Filter.stopword(language)
    if language == "english":  # tantivy's own list is much shorter than those of the other languages.
        common = Filter.custom_stopword(_STOP_WORDS["english"].split())
    return TextAnalyzerBuilder(Tokenizer.whitespace()).filter(common).build()
