import js from "@eslint/js";
import globals from "globals";

const readonly = (...names) => Object.fromEntries(names.map((name) => [name, "readonly"]));

/* A design function is a nameless function, which is no valid statement: lint it as an expression. */
const designFunction = {
  preprocess: (text) => [text.startsWith("_") ? "" : text.replace(/^function \(/m, "void function (")],
  postprocess: (messages) => messages.flat()
};
const designFunctions = ["**/views/*/{map,reduce}.js", "**/templates/functions/*.js", "couchapp/catalog/app/summary.js"];

export default [
  {ignores: [".venv/", "build/", "dist/"]},
  js.configs.recommended,
  {rules: {eqeqeq: "error", semi: "error"}},
  {files: ["couchapp/js/*.js", "couchapp/formats/isis/*.js", "couchapp/catalog/*.js"], languageOptions: {sourceType: "script"}},
  {
    name: "what CouchDB executes",
    files: ["{views,vendor,lib,apps}/**/*.js", "couchapp/design/templates/**/*.js", "couchapp/{fst,quality}/*.js",
      "couchapp/catalog/app/**/*.js"],
    ignores: ["**/*.test.js"],
    languageOptions: {ecmaVersion: 5, sourceType: "script", globals: readonly("emit", "sum", "log", "require", "module")},
    rules: {"no-unused-vars": ["error", {vars: "local", args: "none"}]}
  },
  {
    files: designFunctions,
    processor: designFunction,
    languageOptions: {globals: readonly("ISIS", "LILACS", "RECORD", "MARC", "MODS", "ISO_639_2B", "expand", "repeatingsubfields", "getRow", "send", "start")},
    rules: {semi: "off"}
  },
  {files: ["**/*.test.js"], languageOptions: {sourceType: "commonjs", globals: globals.qunit}},
  {files: ["couchapp/web/{static,assets}/*.js"], languageOptions: {globals: globals.browser}}
];
