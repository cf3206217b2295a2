/* QUnit's `assert` object, for the runner in qunit.js. */
"use strict";
(function (setup, {described}) {
  const tagOf = (value) => Object.prototype.toString.call(value);
  const isObject = (value) => typeof value === "object" && value !== null;
  const kindOf = (value) => (Object.getPrototypeOf(value) ?? Object.prototype).constructor;

  function equivalent(a, b, above = []) {
    if (isObject(a) && tagOf(a) !== "[object Date]" && !isObject(a.valueOf?.() ?? a)) a = a.valueOf();
    if (isObject(b) && tagOf(b) !== "[object Date]" && !isObject(b.valueOf?.() ?? b)) b = b.valueOf();
    if (!isObject(a) || !isObject(b)) return a === b || (Number.isNaN(a) && Number.isNaN(b));
    if (a === b || above.some(([x, y]) => x === a && y === b)) return true;
    if (tagOf(a) !== tagOf(b) || kindOf(a) !== kindOf(b)) return false;
    const same = (x, y) => equivalent(x, y, [...above, [a, b]]);
    if (a instanceof Date) return same(a.getTime(), b.getTime());
    if (a instanceof RegExp) return String(a) === String(b);
    if (a instanceof Set || a instanceof Map) return a.size === b.size && [...a].every((x) => [...b].some((y) => same(x, y)));
    if (Array.isArray(a)) return a.length === b.length && [...a].every((item, index) => same(item, b[index]));
    return Object.keys(a).length === Object.keys(b).length && Object.keys(a).every((key) => key in b && same(a[key], b[key]));
  }

  /* Plain copies of own members; with `like`, only of those that it has too. */
  function members(value, like = value) {
    if (!isObject(value) || !isObject(like)) return value;
    const pairs = Object.keys(like).filter((key) => Object.hasOwn(value, key)).map((key) => [key, members(value[key], like[key])]);
    return Object.assign(Array.isArray(value) ? [] : {}, Object.fromEntries(pairs));
  }

  function shown(value, above = []) {
    if (typeof value === "string") return JSON.stringify(value);
    if (value instanceof Date) return `Date(${value.toJSON()})`;
    if (!isObject(value) || value instanceof RegExp || value instanceof Error) return String(value);
    if (above.includes(value)) return "(circular)";
    const show = (item) => shown(item, [...above, value]);
    if (value[Symbol.iterator]) return `[${[...value].map(show).join(", ")}]`;
    return `{${Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}: ${show(item)}`).join(", ")}}`;
  }

  /* The innermost line of the app's own code in an error's stack: in a view, or else in a file. */
  function placeOf(error) {
    const found = error instanceof Error && /(design-member|app-file)-([^:]+):(\d+)/.exec(error.stack);
    if (!found) return {};
    if (found[1] === "app-file") return {file: decodeURIComponent(found[2]), line: Number(found[3])};
    const {member, line} = described(error);
    return {member, line};
  }

  function matches(error, expected) {
    if (expected === undefined) return true;
    if (expected instanceof RegExp) return expected.test(String(error));
    if (typeof expected === "function") {
      if (expected.prototype && error instanceof expected) return true;
      return !(expected === Error || expected.prototype instanceof Error) && expected(error) === true;
    }
    return error instanceof expected.constructor && error.name === expected.name && error.message === expected.message;
  }

  function makeAssert() {
    const failures = [];
    const waits = [];
    let steps = [];
    let count = 0;
    let planned;

    function record(holds, actual, expected, message, place = placeOf(new Error())) {
      count += 1;
      if (!holds) failures.push({message: message === undefined ? "" : String(message), actual: shown(actual), expected, ...place});
    }

    function raised(error, expected, message, place) {
      if (typeof expected === "string") [expected, message] = [undefined, expected];
      record(error.length && matches(error[0], expected), error[0], expected === undefined ? "an error" : shown(expected.name || expected), message, place);
    }

    const assert = {
      ok: (actual, message) => record(actual, actual, "something truthy", message),
      notOk: (actual, message) => record(!actual, actual, "something falsy", message),
      true: (actual, message) => record(actual === true, actual, "true", message),
      false: (actual, message) => record(actual === false, actual, "false", message),
      closeTo: (actual, expected, delta, message) => record(Math.abs(actual - expected) <= delta, actual, `${expected} ± ${delta}`, message),
      pushResult: ({result, actual, expected, message}) => record(result, actual, shown(expected), message),
      expect(number) { planned = number; },
      timeout() {},
      step(name) { steps.push(name); },
      verifySteps(expected, message) {
        assert.deepEqual(steps, expected, message);
        steps = [];
      },
      throws(block, expected, message) {
        const errors = [];
        try { block(); } catch (error) { errors.push(error); }
        raised(errors, expected, message);
      },
      rejects(promise, expected, message) {
        const place = placeOf(new Error());
        waits.push(promise.then(() => [], (error) => [error]).then((errors) => raised(errors, expected, message, place)));
        return waits.at(-1);
      },
      async(calls = 1) {
        const {promise, resolve} = Promise.withResolvers();
        waits.push(promise);
        return () => { if (--calls === 0) resolve(); };
      }
    };
    assert.raises = assert.throws;

    const comparisons = {
      equal: (a, b) => a == b, // eslint-disable-line eqeqeq
      strictEqual: (a, b) => a === b,
      deepEqual: (a, b) => equivalent(a, b),
      propEqual: (a, b) => equivalent(members(a), members(b)),
      propContains: (a, b) => equivalent(members(a, b), members(b))
    };
    for (const [name, compare] of Object.entries(comparisons)) {
      assert[name] = (actual, expected, message) => record(compare(actual, expected), actual, shown(expected), message);
      assert[`not${name[0].toUpperCase()}${name.slice(1)}`] = (actual, expected, message) =>
        record(!compare(actual, expected), actual, `not ${shown(expected)}`, message);
    }

    return {
      assert,
      failures,
      async settled() { while (waits.length) await waits.shift(); },
      conclude() {
        if (steps.length) failures.push({message: "The test made steps, but did not verify them."});
        else if (planned !== undefined && planned !== count) failures.push({message: `Expected ${planned} assertions, but ${count} ran.`});
        else if (planned === undefined && !count && !failures.length) failures.push({message: "The test asserts nothing."});
      }
    };
  }

  return {makeAssert, placeOf};
});
