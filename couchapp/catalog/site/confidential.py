"""Labels that name the library's own business: what it paid, to whom, and who typed the record."""

from __future__ import annotations

import re

from couchapp.catalog.labels import words_of
from couchapp.catalog.table import Element, FieldTable

# In English, Spanish, Portuguese and French. A pattern matches a whole label, without accents and short words.
_SHORT_WORDS = frozenset("of the de del da do du d l la le el en em in s".split())
_MONEY = "(prices?|costs?|precios?|costos?|coste|precos?|custos?|prix|couts?)"
_PURCHASE = r"(purchase|acquisition|compra|adquisicion|aquisicao|achat|paid|pagado|pago|paye|unit|unitario|unitaire)"
_CURRENCY = "(currency|moneda|moeda|monnaie|devise)"
_WHOSE = r"(local|locale|foreign|nacional|nationale|e[sx]?tran[gj]\w+)"
_SELLER = (
    "(suppliers?|provid[eo]rs?|vendors?|proveedor(es)?|fornecedor(es)?|fournisseurs?|"
    "donors?|donantes?|donador(es)?|doador(es)?|donateurs?|donated by|donado por|doado por)"
)
_NAME = "(name|nombre|nome|nom)"
_NUMBER = "(number|numero|num|no|nro|n)"
_BUSINESS = re.compile(
    rf"({_PURCHASE} )?{_MONEY}( {_PURCHASE}| {_CURRENCY}( {_WHOSE})?| usd| eur| euros?| pesos| dolares)?|"
    rf"(valor|importe|montant|amount) {_PURCHASE}|{_WHOSE} {_CURRENCY}|{_CURRENCY} {_WHOSE}|"
    rf"({_NAME} )?{_SELLER}( {_NAME})?|({_NUMBER} )?(invoice|factura|fatura|facture|nota fiscal)( {_NUMBER})?"
)
_STAFF = re.compile(
    rf"({_NAME} )?(operator|operador|operateur|documentalist[ae]?|catalogu?er|catalogador|catalogueur|digitador)"
    rf"( {_NAME})?"
)


def mark_confidential(table: FieldTable) -> None:
    """Make private the prices, suppliers, donors and invoices in `table`, and the subfields that name staff.

    A whole field about staff is already left off readers' pages. A subfield can be hidden only by being private.
    """
    for field in table.fields:
        field.private = field.private or _is_labelled(field, _BUSINESS)
        for part in field.subfields:
            is_staff = field.shown and _is_labelled(part, _STAFF)
            part.private = part.private or is_staff or _is_labelled(part, _BUSINESS)


def _is_labelled(element: Element, pattern: re.Pattern[str]) -> bool:
    """Remarks such as `(USD)` and `^q` do not count."""
    for label in element.label.values():
        words = words_of(re.sub(r"\([^()]*\)|\^\w", " ", label[:200]))
        if pattern.fullmatch(" ".join(word for word in words if word not in _SHORT_WORDS and not word.isdigit())):
            return True
    return False
