/* A test runner with QUnit's interface, for one test file. It runs after sandbox.js and assert.js.
 *
 * setup.files maps each path in the app to {source, names}: `names` are a script's outermost declarations.
 * setup.entry is the path of the test file.
 */
"use strict";
(function (setup, {functionAt, rowsOf, deepFreeze, makeAssert, placeOf}) {
  const HOOKS = ["before", "beforeEach", "afterEach", "after"];
  const loaded = new Map();
  const tests = [];
  const newModule = (parent, name) => ({parent, name, context: {}, ...Object.fromEntries(HOOKS.map((hook) => [hook, []]))});
  const root = newModule(null, null);
  let current = root;
  let scope = root;
  let printed = [];
  let timers = [];
  let clock = 0;
  let timerCount = 0;
  let result = null;

  const lineage = (module) => (module ? [...lineage(module.parent), module] : []);
  const hooksOf = (module) => Object.fromEntries(HOOKS.map((hook) => [hook, (action) => { module[hook].push(action); }]));

  function defineModule(mode) {
    return (name, options, body) => {
      if (typeof options === "function") [options, body] = [undefined, options];
      const module = current = Object.assign(newModule(scope, name), {mode: mode || scope.mode});
      for (const [key, value] of Object.entries(options || {})) {
        if (HOOKS.includes(key)) module[key].push(value);
        else module.context[key] = value;
      }
      if (body) {
        scope = module;
        body.call(module.context, hooksOf(module));
        current = scope = module.parent;
      }
    };
  }

  function defineTest(mode) {
    const define = (name, body) => {
      const path = lineage(current).slice(1).map((module) => module.name);
      tests.push({name: [...path, name].join(" > "), body, module: current, mode: mode || current.mode, ...placeOf(new Error())});
    };
    define.each = (name, cases, body) => {
      for (const [key, data] of Object.entries(cases)) define(`${name} [${key}]`, function (assert) { return body.call(this, assert, data); });
    };
    return define;
  }

  const withModes = (define) => Object.assign(define(), {skip: define("skip"), todo: define("todo"), only: define("only")});
  const QUnit = {module: withModes(defineModule), test: withModes(defineTest), hooks: hooksOf(root), config: {}};
  Object.assign(QUnit, {skip: QUnit.test.skip, todo: QUnit.test.todo, only: QUnit.test.only});

  const copy = (value) => JSON.parse(JSON.stringify([value]))[0];

  /* What `require("couchapp")` gives: the app's views, as CouchDB would call them. */
  const couchapp = {
    view(name) {
      const view = name !== "lib" && (setup.design.views || {})[name];
      if (!view) throw new Error(`The app has no view ${name}. It has: ${setup.views.join(", ")}.`);
      return {
        map: (doc) => copy(rowsOf(functionAt("views", name, "map"), deepFreeze(copy(doc)))).map(([key, value]) => ({key, value})),
        reduce(keys, values, rereduce = false) {
          const builtin = (view.reduce || "").trim();
          if (builtin === "_count" && !rereduce) return values.length;
          if (["_count", "_sum"].includes(builtin) && values.every(Number.isFinite)) return values.reduce((a, b) => a + b, 0);
          if (!builtin) throw new Error(`The view ${name} has no reducer.`);
          if (builtin[0] === "_") throw new Error(`${builtin} is not JavaScript; test it with a query.`);
          return copy(functionAt("views", name, "reduce")(copy(keys), copy(values), rereduce));
        }
      };
    }
  };

  // Tests see these, and the views do not. Timers run on a clock of their own, without waiting.
  const print = (...items) => { printed.push(items.map((item) => (typeof item === "string" ? item : JSON.stringify(item))).join(" ")); };
  const environment = {
    QUnit,
    console: {log: print, info: print, warn: print, error: print},
    setTimeout: (action, delay = 0) => timers[timers.push({id: ++timerCount, action, at: clock + delay}) - 1].id,
    clearTimeout: (id) => { timers = timers.filter((timer) => timer.id !== id); }
  };

  function load(name, from) {
    if (name === "couchapp") return couchapp;
    if (name === "qunit") return QUnit;
    const parts = name.startsWith(".") ? from.split("/").slice(0, -1) : [];
    for (const part of name.split("/")) {
      if (part === "..") parts.pop();
      else if (part !== ".") parts.push(part);
    }
    const path = ["", ".js", ".json", "/index.js"].map((ending) => parts.join("/") + ending).find((path) => Object.hasOwn(setup.files, path));
    if (!path) throw new Error(`require: the app has no file ${parts.join("/")}.`);
    if (!loaded.has(path)) {
      const {source, names} = setup.files[path];
      const exports = {};
      const module = {exports: path.endsWith(".json") ? JSON.parse(source) : exports};
      loaded.set(path, module);
      if (!path.endsWith(".json")) {
        const given = {...environment, module, exports, require: (other) => load(other, path)};
        const declared = compileFile(path, `(function (${Object.keys(given)}) { return function () { ${source}\n;return {${names}}; }; })`)(...Object.values(given)).call(exports);
        // A plain script, as written for `// !code`, gives whatever it declares.
        if (module.exports === exports && !Object.keys(exports).length) Object.assign(exports, declared);
      }
    }
    return loaded.get(path).exports;
  }

  function compileFile(path, code) {
    try {
      return (0, eval)(`${code}\n//# sourceURL=app-file-${encodeURIComponent(path).replace(/[()']/g, escape)}`);
    } catch (error) {
      throw Object.assign(error, {syntaxErrorIn: path});
    }
  }

  const thrown = (error) => ({message: error instanceof Error ? String(error) : `threw ${JSON.stringify(error)}`, ...placeOf(error), syntaxErrorIn: error?.syntaxErrorIn});
  const runs = (test) => test.mode !== "skip" && (test.mode === "only" || !tests.some((other) => other.mode === "only"));

  async function runTest(test, selected) {
    const {assert, failures, settled, conclude} = makeAssert();
    const modules = lineage(test.module);
    const isLast = (module) => !selected.some((index) => index > tests.indexOf(test) && runs(tests[index]) && lineage(tests[index].module).includes(module));
    async function attempt(actions, context) {
      for (const action of actions) {
        try {
          await action.call(context, assert);
          await settled();
        } catch (error) {
          failures.push(thrown(error));
        }
      }
    }
    for (const module of modules) await attempt(module.before.splice(0), module.context);
    const context = Object.assign({}, ...modules.map((module) => module.context));
    await attempt([...modules.flatMap((module) => module.beforeEach), test.body], context);
    await attempt(modules.flatMap((module) => module.afterEach).reverse(), context);
    await attempt(modules.filter(isLast).flatMap((module) => module.after).reverse(), context);
    conclude();
    if (test.mode !== "todo") return {failures};
    return failures.length ? {skipped: true} : {failures: [{message: "This test is marked todo, but passes."}]};
  }

  return {
    /* The tests of the file, or the fault that keeps it from loading. */
    list() {
      try {
        load(setup.entry, "");
      } catch (error) {
        return JSON.stringify({fault: thrown(error)});
      }
      return JSON.stringify({tests: tests.map(({name, line}) => ({name, line}))});
    },

    /* Takes [index, the indexes of all tests that will run]. Promises settle between this call and `poll`. */
    start(text) {
      const [index, selected] = JSON.parse(text);
      load(setup.entry, "");
      [printed, timers, result] = [[], [], null];
      if (runs(tests[index])) runTest(tests[index], selected).then((outcome) => { result = outcome; });
      else result = {skipped: true};
      return "null";
    },

    /* The result, or null after running the next timer. */
    poll() {
      const timer = !result && timers.sort((a, b) => a.at - b.at).shift();
      if (timer && timer.at <= 60000) {
        clock = timer.at;
        try {
          timer.action();
          return "null";
        } catch (error) {
          result = {failures: [thrown(error)]};
        }
      }
      clock = 0;
      return JSON.stringify({printed, ...(result || {failures: [{message: "The test waits for something that never happens."}]})});
    }
  };
});
