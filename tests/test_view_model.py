"""Random ranges, pages and groups, against a plain list in memory."""

import random
from itertools import groupby

import pytest
from support import design, pairs

# In CouchDB's order, so that the model needs no collation of its own.
KEYS = [None, False, True, -1, 0, 2.5, "a", "A", "á", "b", [], ["a"], ["a", 1], ["a", 2], ["a", 2, 0], ["b", None], {}]
MAP = "function (doc) { doc.rows.forEach(function (row) { emit(row[0], row[1]); }); }"
VIEWS = design(builtin=(MAP, "_sum"), scripted=(MAP, "function (keys, values) { return sum(values); }"))


def random_params(chance, size):
    low, high = sorted(chance.sample(range(len(KEYS)), 2))
    descending = chance.random() < 0.4
    options = {
        "startkey": high if descending else low,
        "endkey": low if descending else high,
        "startkey_docid": f"d{chance.randrange(size):04}",
        "endkey_docid": f"d{chance.randrange(size):04}",
        "inclusive_end": False,
        "skip": chance.choice([1, 3, size // 2, size]),
        "limit": chance.choice([0, 1, 7, 500]),
    }
    mode = chance.choice(
        [{"reduce": False}, {"reduce": False}, {}, {"group": True}, {"group_level": 1}, {"group_level": 2}]
    )
    return (
        {name: value for name, value in options.items() if chance.random() < 0.45} | {"descending": descending} | mode
    )


def expected(docs, params):
    rows = sorted((rank, id, value) for id, emitted in docs.items() for rank, value in emitted)
    sign = -1 if params["descending"] else 1
    rows.sort(key=lambda row: row[:2], reverse=params["descending"])

    def side(row, bound):
        """Negative before the bound, zero on it, positive after it."""
        mark = (params[bound], params.get(f"{bound}_docid", row[1]))
        return sign * ((row[:2] > mark) - (row[:2] < mark))

    onward = [row for row in rows if "startkey" not in params or side(row, "startkey") >= 0]
    inside = [
        row for row in onward if "endkey" not in params or side(row, "endkey") < params.get("inclusive_end", True)
    ]
    skip = params.get("skip", 0)
    page = slice(skip, skip + params.get("limit", 10**9))
    if params.get("reduce") is False:
        offset = min(len(rows), len(rows) - len(onward) + skip)
        return [(KEYS[rank], value) for rank, _, value in inside[page]], len(rows), offset

    def group(row):
        key, level = KEYS[row[0]], params.get("group_level", 99 * params.get("group", 0))
        return repr(key := None if not level else key[:level] if isinstance(key, list) else key), key

    return [(key, sum(row[2] for row in members)) for (_, key), members in groupby(inside, group)][page], None, None


@pytest.mark.parametrize(("seed", "size", "span"), [(1, 8, None), (2, 120, None), (3, 2500, None), (4, 400, 3)])
def test_answers_as_the_model(exact_db, seed, size, span, monkeypatch):
    for name in ("_MOST_ROWS", "_FREQUENT") if span else ():  # Tiny spans make a small index like a huge one.
        monkeypatch.setattr(f"couchapp.db.embedded.spans.{name}", span)
    chance, docs = random.Random(seed), {}
    weights = [chance.choice([1, 1, 40]) for _ in KEYS]
    exact_db.save([VIEWS])
    for count in (size, size // 3, 2, size):
        changes = []
        for id in (f"d{number:04}" for number in chance.sample(range(size), count)):
            if id in docs and chance.random() < 0.5:
                del docs[id]
                changes.append({"_id": id, "_deleted": True})
            else:
                docs[id] = [
                    (rank, chance.randrange(9))
                    for rank in chance.choices(range(len(KEYS)), weights, k=chance.randrange(4))
                ]
                changes.append({"_id": id, "rows": [[KEYS[rank], value] for rank, value in docs[id]]})
        exact_db.save(changes)
        for _ in range(40):
            params = random_params(chance, size)
            sent = {name: KEYS[value] if name in ("startkey", "endkey") else value for name, value in params.items()}
            result = exact_db.query(chance.choice(["t/builtin", "t/scripted"]), **sent)
            assert (repr(pairs(result)), result.total_rows, result.offset) == (
                repr((model := expected(docs, params))[0]),
                *model[1:],
            ), sent
