const {view} = require("couchapp");

const volume = {
  identifier: "v1", title: "Reisen", year: 1790, languages: ["ger", "dt", "deu", "qab"], host_identifier: null, main_type: "volume",
  mods: {
    name: [{namePart: [{"@type": "given", "#text": "Uta"}, {"@type": "family", "#text": "Kern"}, {"@type": "date", "#text": "1750-"}]},
      {namePart: ["Akademie"]}, {displayForm: ["Anon."]}],
    relatedItem: [{"@type": "host"}]
  },
  main_section: "D0",
  sections: {D1: {titleInfo: [{title: ["Tagebuch"]}]}},
  structure: [{type: "volume", sections: ["D0"], children: [{type: "chapter"}, {type: "ContainedWork", sections: ["D1"]}]}]
};
const keys = (name, doc = volume) => view(name).map(doc).map((row) => row.key);

QUnit.test("finding records", (assert) => {
  assert.deepEqual(keys("by_title"), ["Reisen"]);
  assert.deepEqual(keys("by_name"), ["Kern, Uta", "Akademie", "Anon."]);
  assert.deepEqual(keys("by_year"), [1790]);
  assert.deepEqual(keys("by_language"), volume.languages);
  assert.deepEqual(keys("by_type"), ["volume"]);
});

QUnit.test("checking records", (assert) => {
  assert.deepEqual(keys("analysis"), [["volume", "Reisen"], ["ContainedWork", "Tagebuch"]]);
  assert.deepEqual(keys("missing"), ["host_identifier"]);
  assert.deepEqual(keys("missing", {mods: {}}), ["identifier", "title", "main_type"]);
  assert.deepEqual(keys("bad_languages"), ["dt", "deu"]);
});

QUnit.test("what is no record gives no rows", (assert) => {
  for (const name of ["by_title", "by_name", "by_year", "by_language", "by_type", "analysis", "missing", "bad_languages"]) {
    assert.deepEqual(keys(name, {title: "A note", year: 2000, languages: ["x"]}), []);
  }
});
