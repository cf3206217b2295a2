"""What the label of a field, or the name of a property, says about it. In English, Spanish, Portuguese and French."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

# The patterns match all the words of a label, without accents, short words and the words for a level.
_TITLE = "(titles?|titulos?|titres?|tit)"
_AUTHOR = "(authors?|auth|autor(es|a|ia)?|auteurs?|aut|creators?|creador(es)?|criador(es)?|createurs?)"
_BODY = r"(corp\w*|inst\w*|colec?tiv\w+|collecti\w+|moral|entidad\w*|organi[sz]\w+)"
_PERSON = r"(pers\w*|pessoa\w*|physiques?|individual\w*)"
_DATE = "(dates?|fechas?|datas?)"
_YEAR = "(years?|anos?|anio|annees?)"
_PUBLISHED = r"(publ\w*|pub|edicion|edicao|edition|ed|issued?|parution|emision|emissao)"
_JOURNAL = "(journal|revista|revue|periodico|periodique|periodical|serial|magazine|(publicacion )?(seriada|periodica))"
_NAME = "(names?|nombres?|nomes?|noms?)"
_NUMBER = "(number|numero|num|no|nro|n|nr)"
_SUBJECT = (
    "(subjects?|key ?words?|descriptors?|descrip|descriptor?es|descritor(es)?|descripteurs?|materias?|matieres?|"
    r"assuntos?|"
    "temas?|themes?|topics?|sujets?|palabras? claves?|palavras? chaves?|mots? cle[f]?s?|tags|index terms?)"
)
_PATTERNS = {
    "isbn": r"(.* )?e?isbn(s|1[03])?( .*)?|international standard book number",
    "issn": r"(.* )?[ep]?issns?( .*)?|international standard serial number",
    "doi": r"(identifier )?doi|digital object identifier",
    "title": rf"((main|original|proper|document|article|book|item) )?{_TITLE}"
    r"( (proper|propio|proprio|propre|principal|original|statement|document\w*|articulo|artigo|article|obra|libro|"
    r"livro|livre|(sub ?)?titul\w+|subtitle|sous titre))?",
    "journal": rf"({_TITLE} |{_NAME} )?{_JOURNAL}( {_TITLE}| {_NAME})?|(container|source|host|publication) title|"
    r"book ?title",
    "series": rf"({_TITLE} |mencion |mencao |mention )?(series?|coleccion|colecao|collection)"
    rf"( {_TITLE}| statement| monogra\w+)?",
    "other_title": rf"sub ?{_TITLE}|sous titres?|(other( language)?|otros?|outros?|autres?|alternat\w+|translated|"
    r"parallel|english|"
    rf"variant|added|uniform|traduccion|traducao) {_TITLE}( .*)?|{_TITLE} (tradu\w+|translat\w+|paral\w+|ingles|"
    r"anglais|"
    r"english|alternat\w+|uniforme?|variante?)( .*)?",
    "corporate_author": rf"{_BODY} ({_AUTHOR}|bod(y|ies)|{_NAME})|({_AUTHOR}|{_NAME}) {_BODY}|"
    r"collectivites?( auteurs?)?",
    "author": rf"({_PERSON} |main |other |otros |outros |autres |co ?)?{_AUTHOR}"
    rf"( {_PERSON}| {_NAME}| principal(es)?| secu?o?nda\w+)*|(nombre|nome|nom) produ\w+|{_NAME} {_AUTHOR}|"
    r"contributors?( author)?",
    "year": rf"({_PUBLISHED} )?({_YEAR}|{_DATE})( {_PUBLISHED})?|issued|published|"
    rf"{_DATE} (iso|normali[sz]\w+|(e|)standar\w*|padroni\w+)|(iso|normali[sz]ed|standard\w*) date",
    "type": r"((document|doc|material|publication|resource|item|literature|entry) )?(type|tipo)"
    r"( (document\w*|doc|material|publica\w+|recurso|ressource|resource|literatur\w))?",
    "language": r"((text|document) )?(languages?|lang|idiomas?|lenguas?|lenguaje|linguas?|langues?)"
    r"( (text[oe]?|document\w*|code|iso|publica\w+))?",
    "subject": rf"((main|primary|secondary|local|geogr\w*|author|proposed|thematic) )?{_SUBJECT}"
    r"( (headings?|terms?|princip\w+|primari\w+|secu?o?nda\w+|loca\w+|geogra\w+|tematic\w+|propuest\w+|propost\w+|"
    r"autor|conte\w+))?|(encabezamientos?|cabecalhos?|vedettes?) (materias?|assuntos?|matieres?)",
    "abstract": r"description|descripcion|descricao|scope content|alcance contenido|ambito conteudo|"
    r"(description )?(abstracts?|summary|resumen(es)?|resumos?|resumes?|synopsis|sinops\w+)"
    r"( (english|ingles|anglais|spanish|espan\w+|portugu\w+|franc\w+|french|original|autor|author))?",
    "citation": r"citation|cita|citacao|source|fuente|fonte",
    "volume": rf"({_JOURNAL} )?(volumen?|vol)( {_JOURNAL}| {_NUMBER})?",
    "issue": rf"({_JOURNAL} )?issue( {_NUMBER})?|({_NUMBER} )?fascicul[oe]|{_NUMBER} ({_JOURNAL}|issue)",
    "pages": r"pages?|paginas?|pags?|pp|pagination|paginacion|paginacao|page range|paginas? inicial final",
    "publisher": rf"({_NAME} )?(publishers?|editorial|editoras?|editeurs?|casa editora|maison edition)( {_NAME})?",
    "place": rf"(place|city|lugar|ciudad|local|cidade|lieu|ville) ({_PUBLISHED}|editor\w*)|"
    rf"{_PUBLISHED} (place|city)|place|city|lugar|ciudad|cidade|lieu|ville",
    "edition": rf"({_NUMBER} |mencion |mencao |mention )?(edition|edicion|edicao)( statement| {_NUMBER})?",
    "link": r"(.* )?(urls?|uri|www)( .*)?|(links?|enlaces?|liens?)( .*)?|(direccion|endereco|adresse) (ele\w+|web|"
    r"internet)|"
    r"electronic (address|location)|web ?site|sitio web",
    "call_number": rf"call {_NUMBER}|shelf ?(mark|location)|signatura( topogr\w*)?|topographic sign\w*|"
    rf"{_NUMBER} chamada|cote|cota|"
    r"(ubicacion|localizacion|localizacao|localisation) (fisica|physique|document\w*)|physical location",
    "note": r"(general )?(notes?|notas?|observa\w+|remarks?|comments?|comentarios?)( (general\w*|gera\w+))?",
    "imprint": r"imprint|imprenta|pie imprenta|adresse bibliographique|dat?d?os publica\w+",
    "collation": r"collation|colacion|colacao|physical description|descri\w+ (fisica|physique|materielle)",
    "conference": rf"({_NAME} )?(conferences?|conferencias?|meetings?|congres\w*|evento|reunion)( {_NAME})?",
}
_MEANINGS = {meaning: re.compile(pattern) for meaning, pattern in _PATTERNS.items()}
_SHORT_WORDS = frozenset("of the de del da do dos das du des d l la le el en em in s es y e et and dc dcterms".split())
_LEVELS = {
    1: re.compile(r"anal[iy]ti\w+|anal"),
    2: re.compile(r"monogra\w*|monog?"),
    3: re.compile(r"coleccion|colecao|collection|col"),
}
_LEVEL_WORDS = frozenset(("nivel", "level", "niveau"))
_LEVEL_LETTERS = {"a": 1, "m": 2, "c": 3}
_PASSWORD = re.compile(
    r"(.* )?(pass ?words?|passwd|pwd|pass ?phrase|contrasenas?|senhas?|mot passe|palavra passe|clave acceso|api key|"
    r"access token|secret)( .*)?|pass|pin"
)
_CONTROL = re.compile(
    r"(.* )?(operators?|operador(es)?|operateurs?|documentalist\w*|catalogu?ers?|catalogador(es)?|digitador|"
    r"indexer|indizador|indexador|timestamp|(created|updated|modified) (at|by|on))( .*)?|"
    rf"({_DATE} (ultima |derniere |last )?(creation|creacion|criacao|ingreso|entrada|entry|alta|carga|saisie|registro|"
    r"modifica\w+|actualiza\w+|atualiza\w+|alteracao|update|proces\w+|transfer\w+|accessioned)( .*)?)|"
    r"(record )?(creation|entry|modification|update|processing) date|(date|year) added|control (data|number|no)|"
    rf"({_NUMBER}|datos|dados) controle?"
)
_FORENAME = re.compile(r"(first|given) names?|forenames?|nombres?( pila)?|prenomes?|prenoms?|nome")
# Words that are common in the labels of one language only.
_LANGUAGE_WORDS = {
    "en": "of and the title author name number year subject language place publisher other entry term source code "
    "indicator country city address abstract keywords series edition level added creator",
    "es": "del y el fecha nombre año lugar ciudad materia resumen edición edicion descripción descripcion otros otras "
    "fuente publicación publicacion información ubicación colección términos término descriptores lengua dirección "
    "editorial personal subdivisión apellido usuario general palabras creador derechos",
    "pt": "do da dos das e em nome ano cidade assunto resumo edição edicao descrição outros outras fonte publicação "
    "publicacao informação localização coleção termo termos descritores língua endereço editora pessoal subdivisão "
    "usuário geral palavras criador direitos",
    "fr": "du des et le d l titre auteur nom année lieu ville sujet résumé édition autres langue pays numéro "
    "indicateur zone données éditeur adresse vedette mots créateur droits",
}


def words_of(label: str) -> list[str]:
    """The words of `label` in small letters, without accents. `publicationYear` has two."""
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", label) if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", bare).lower())


@lru_cache(maxsize=4096)
def meaning_of(label: str) -> str | None:
    """The role that `label` names, if any; or `imprint`, `collation` or `conference`, which are no roles."""
    without_remarks = re.sub(r"\([^()]*\)", " ", label[:200])
    for text in (label[:200], without_remarks):
        words = _main_words(text)
        if level_of(label):
            words = _without_level(words)
        for meaning, pattern in _MEANINGS.items():
            if pattern.fullmatch(" ".join(words)):
                return meaning
    return None


def level_of(label: str) -> int | None:
    """1, 2 or 3, if `label` says that its field is about a part, a whole book or a collection, as "Title (M)" does."""
    if letter := re.search(r"(?:\(|- ?)([AMC])\)?\s*$", label, re.IGNORECASE):
        return _LEVEL_LETTERS[letter[1].lower()]
    words = _main_words(label)
    for level, pattern in _LEVELS.items():
        if len(words) > 1 and any(pattern.fullmatch(word) for word in words):
            return level
    return None


def names_password(label: str) -> bool:
    """Whether `label` is that of a password or another secret."""
    return bool(_PASSWORD.fullmatch(" ".join(_main_words(label[:200]))))


def names_only_a_number(label: str) -> bool:
    """Whether `label` is just "Number", which may be that of an issue, a copy or a record."""
    return bool(re.fullmatch(_NUMBER, " ".join(words_of(label[:200]))))


def names_control_data(label: str) -> bool:
    """Whether `label` is about the record and not the work, as the operator and the date of entry are."""
    return bool(_CONTROL.fullmatch(" ".join(_main_words(label[:200]))))


def names_forename(label: str) -> bool:
    """Whether `label` is that of a person's given names."""
    return bool(_FORENAME.fullmatch(" ".join(_main_words(label[:200]))))


def language_of(texts: Sequence[str], expected: str | None = None) -> str | None:
    """The language of the labels in `texts`. None if it is not clear, or not clearly another than the `expected`."""
    words = Counter(word for text in texts for word in re.findall(r"[^\W\d_]+", text.lower()))
    scores = Counter({code: sum(words[word] for word in own.split()) for code, own in _LANGUAGE_WORDS.items()})
    (best, score), (_, second) = scores.most_common(2)
    if expected and expected in scores:
        return best if score >= 3 and score > 4 * scores[expected] and score > second else None
    least = max(3, len(texts) / 3) if expected else 1
    return best if score >= least and score > second else None


def _main_words(label: str) -> list[str]:
    """Without short words, and without numbers such as those in "245 Title" and "Author 2"."""
    return [word for word in words_of(label) if word not in _SHORT_WORDS and not word.isdigit()]


def _without_level(words: list[str]) -> list[str]:
    return [
        word
        for word in words
        if word not in _LEVEL_WORDS
        and word not in _LEVEL_LETTERS
        and not any(pattern.fullmatch(word) for pattern in _LEVELS.values())
    ]
