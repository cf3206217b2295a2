"""An invented catalogue for the tests of the record form, and a form that is filled in as a browser would do it."""

import re
from urllib.parse import urljoin

from lxml import html

TABLE = {
    "name": "Biblioteca do Rio",
    "records": "isis",
    "worksheets": [{"name": "book", "tags": ["1", "2", "3", "5"]}, {"name": "gift", "tags": ["9", "1"]}],
    "fields": [
        {"tag": "1", "label": "Title", "role": "title", "required": True},
        {"tag": "2", "label": "Author", "role": "author", "repeatable": True},
        {"tag": "3", "label": "Date", "role": "year"},
        {
            "tag": "4",
            "label": "Imprint",
            "subfields": [{"code": "a", "label": "Place"}, {"code": "b", "label": "House"}],
        },
        {"tag": "5", "label": "Tongue", "choices": {"por": "Portuguese", "spa": "Spanish"}},
        {"tag": "6", "label": "Shelf", "choices": {f"s{number}": f"Room {number}" for number in range(3000)}},
        {"tag": "7", "label": "ISBN", "role": "isbn"},
        {"tag": "9", "label": "Donor", "private": True},
    ],
}
TITLE = "The mangroves of the northern delta"
AWKWARD = [
    "\nfirst\n",
    "a\r\nb\r\n",
    "a\rb\nc\r\n",
    "  blanks  ",
    "nul\0\t\x1f␀",
    '</textarea><b x="&amp;',
    "\x85e\u0301",
    "",
]


def fill(db):
    delta = [["3", "1995"], ["2", "Lima, Ana"], ["1", TITLE], ["2", "Paz, Rui"], ["4", "^aBelém^bRio"], ["5", "xx "]]
    odd = [[tag, text] for tag in ("1", "2", "5", "6", "77") for text in AWKWARD] + [["4", f"^a{AWKWARD[2]}^a^Z "]]
    db.save([{"_id": "delta", "mfn": 1, "fields": delta}, {"_id": "odd", "mfn": 2, "fields": odd}])
    db.save([{"_id": "_design/catalog", "fields": TABLE}])


def journal():
    def field(tag, code, text):
        return {tag: {"ind1": "0", "ind2": "0", "subfields": [{code: text}]}}

    fixed = {"008": "900101c19909999bl qr p       0   a0por d"}
    fields = [{"001": "j1"}, fixed, field("245", "a", "Revista do Delta"), field("362", "a", "Vol. 1 (1990)-")]
    return {"_id": "j1", "leader": "00000nas a2200000 a 4500", "fields": fields}


class Form:
    """The record form in a `response` to `person`. `values` has what a browser would send, by name."""

    def __init__(self, person, response):
        self.person, self.response = person, response
        self.page = html.fromstring(response.text)
        (self.node,) = self.page.xpath("//main//form")
        self.values = {}
        for node in self.node.xpath(".//*[self::input or self::select or self::textarea][@name]"):
            if node.get("type") != "radio" or node.checked:
                self.values[node.name] = _value_of(node)

    def name_of(self, value):
        return next(name for name, own in self.values.items() if own == value)

    def retype(self, old, new):
        self.values[self.name_of(old)] = new
        return self

    def type(self, text):
        """Into the input that has the focus."""
        self.values[self.focus] = text
        return self

    @property
    def focus(self):
        return self.page.xpath("string(//*[@autofocus]/@id)")

    @property
    def problems(self):
        return [" ".join(node.text_content().split()) for node in self.page.xpath("//*[@id='problems']//li")]

    def send(self, action, **options):
        values = {name: re.sub(r"\r\n|\r|\n", "\r\n", value) for name, value in self.values.items()}
        return self.person.post(urljoin(self.response.url, self.node.action), values | {"do": action}, **options)

    def press(self, action):
        assert self.node.xpath(".//button[@value=$action]", action=action), action
        return Form(self.person, self.send(action))


def open_form(person, path):
    return Form(person, person.get(path))


def _value_of(node):
    if node.tag == "select":
        return (node.xpath("option[@selected]") or node.xpath("option"))[0].get("value")
    if node.tag == "textarea":
        return (node.text or "").removeprefix("\n")
    return re.sub("[\r\n]", "", node.get("value", ""))
