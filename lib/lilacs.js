/* What the views know of the LILACS methodology. */
var LILACS = {
  CENTER: 1,
  LITERATURE_TYPE: 5,
  TREATMENT_LEVEL: 6,
  AUTHOR: 10,
  TITLE: 12,
  COUNTRY_SUBFIELD: "p",
  SERIAL: "S"
};
