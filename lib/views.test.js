const {view} = require("couchapp");

const article = {
  v1: ["BR1.1"],
  v5: ["S"],
  v6: ["as"],
  v10: ["Lima, Ana^pBrasil^pChile", "Paz, Hugo"],
  v12: ["Febre amarela^ipt", "Yellow fever^ien"],
  v14: ["^f1^l4", "^f9^l12^f20^l22"]
};

QUnit.module("views");

QUnit.test("center needs both the centre and a title", (assert) => {
  assert.deepEqual(view("center").map(article), [{key: "BR1.1", value: "Febre amarela"}]);
  assert.deepEqual(view("center").map({v1: ["BR1.1"]}), []);
});

QUnit.test("au_countries counts each author's first country", (assert) => {
  assert.deepEqual(view("au_countries").map(article), [{key: "Brasil", value: 1}]);
  assert.strictEqual(view("au_countries").reduce(null, [2, 3], true), 5);
});

QUnit.test("by_type marks what is missing, and passes over what is no record", (assert) => {
  assert.deepEqual(view("by_type").map({5: ["T"]}), [{key: ["T", "?"], value: 1}]);
  assert.deepEqual(view("by_type").map({mfn: 7}), [{key: ["?", "?"], value: 1}]);
  assert.deepEqual(view("by_type").map({_id: "settings", theme: "dark"}), []);
});

QUnit.test("rep_subs looks at journal articles only", (assert) => {
  assert.deepEqual(view("rep_subs").map(article), [
    {key: "v10", value: [0, "p", "Lima, Ana^pBrasil^pChile"]},
    {key: "v14", value: [1, "fl", "^f9^l12^f20^l22"]}
  ]);
  assert.deepEqual(view("rep_subs").map({...article, v5: ["SC"]}), []);
});

QUnit.test("rep_subs counts occurrences by tag in type 0", (assert) => {
  const record = {fields: [["14", "^f1"], ["5", "S"], ["14", "^f2^f3"]]};
  assert.deepEqual(view("rep_subs").map(record), [{key: "v14", value: [1, "f", "^f2^f3"]}]);
});

QUnit.test.each("no view throws on", {
  "empty fields": {1: [], 5: ["S"], 10: [[]], 12: [null]},
  "wrong types": {1: 4, 5: "S", 10: {a: 1}, 14: [7, null, {f: [1, 2]}, [null, 3]]},
  "a broken list": {fields: [null, ["5", "S"], [], [14, 3], ["__proto__", "x"]]}
}, (assert, doc) => {
  for (const name of ["center", "au_countries", "by_type", "rep_subs"]) assert.true(Array.isArray(view(name).map(doc)));
});
