const MARC = require("./lib/marc.js");
const {view} = require("couchapp");

const field = (tag, ind2, ...pairs) => ({[tag]: {ind1: " ", ind2, subfields: pairs.map((pair) => ({[pair[0]]: pair.slice(1)}))}});
const book = {
  leader: "00000nam a2200000 a 4500",
  fields: [
    {"001": "b1"},
    {"008": "850101s1984    xx            000 0 eng d"},
    field("010", " ", "asn 83011407 "),
    field("020", " ", "a0-306-40615-2 (pbk.)", "a9780306406157"),
    field("022", " ", "a0378595x"),
    field("041", " ", "aengspa"),
    field("100", " ", "aQuispe, R.,", "eauthor."),
    field("245", "4", "aThe river towns :", "ba survey /", "cR. Quispe."),
    field("650", "0", "aMalaria", "zPeru", "xHistory."),
    field("773", " ", "tImaginary review.", "g12(1984), p. 1-9")
  ]
};
const keys = (name, doc = book) => view(name).map(doc).map((row) => row.key);

QUnit.module("marc.js");

QUnit.test("fields and subfields", (assert) => {
  assert.strictEqual(MARC.get(book, 1), "b1");
  assert.strictEqual(MARC.get(book, "999", "none"), "none");
  assert.strictEqual(MARC.getsub(book, "650", "z"), "Peru");
  assert.deepEqual(MARC.getallsub(book, "100 650", "a"), ["Quispe, R.,", "Malaria"]);
});

QUnit.test.each("LCCN", [
  ["sn 83011407", "sn83011407"],
  ["n 79-51", "n79000051"],
  ["   68009499 //r852", "68009499"],
  ["2001-2", "2001000002"]
], (assert, [written, normal]) => assert.strictEqual(MARC.lccn(written), normal));

QUnit.test("an ISBN does not run into the number after it", (assert) => {
  assert.strictEqual(MARC.isbn("0 306 40615 2 1984"), "9780306406157");
});

QUnit.module("views");

QUnit.test("each view's keys", (assert) => {
  assert.deepEqual(view("by_title").map(book), [{key: "river towns : a survey", value: "The river towns : a survey"}]);
  assert.deepEqual(keys("by_title", {fields: [field("245", "0", "a\x98Der\x9c Fluss")]}), ["Fluss"]);
  assert.deepEqual(keys("by_title", {fields: [field("245", "4", "aHē thalassa")]}), ["thalassa"]);
  assert.deepEqual(keys("by_author"), ["Quispe, R."]);
  assert.deepEqual(keys("by_subject"), [["Malaria", "Peru", "History"]]);
  assert.deepEqual(keys("by_year"), [1984]);
  assert.deepEqual(keys("by_year", {fields: [field("264", "1", "c[c1999]")]}), [1999]);
  assert.deepEqual(keys("by_language"), ["eng", "spa"]);
  assert.deepEqual(keys("by_host"), ["Imaginary review"]);
  assert.deepEqual(keys("by_identifier"), [["isbn", "9780306406157"], ["issn", "0378-595X"], ["lccn", "sn83011407"]]);
});

QUnit.test.each("what is no record gives no rows", [{}, {fields: [null, ["245", "x"], {245: {subfields: [null, {a: 1}]}}]}], (assert, doc) => {
  for (const name of ["title", "author", "subject", "year", "language", "host", "identifier"]) assert.deepEqual(keys(`by_${name}`, doc), []);
});
