/* Runs a map and a reducer over some documents. The policy that this file is served with forbids it any request. */
(() => {
  "use strict";
  const evaluateGlobally = eval;
  const compareText = new Intl.Collator("en").compare;
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const BUILT_IN = new Map([
    ["_count", (_, values) => values.length],
    ["_sum", (_, values) => values.reduce(added)],
    ["_stats", (_, values) => ({
      sum: values.reduce(added),
      count: values.length,
      min: values.reduce((a, b) => Math.min(a, b)),
      max: values.reduce((a, b) => Math.max(a, b)),
      sumsqr: sum(values.map((value) => value * value))
    })]
  ]);
  let emitted = [];

  function added(a = 0, b = 0) {
    if (typeof a === "number" && typeof b === "number") return a + b;
    if (![a, b].flat().every((value) => typeof value === "number")) throw new TypeError("Only numbers can be summed.");
    const [left, right] = [[a].flat(), [b].flat()];
    return Array.from({length: Math.max(left.length, right.length)}, (_, at) => added(left[at], right[at]));
  }

  function rank(key) {
    if (key === null || typeof key === "boolean") return key === null ? 0 : 1 + key;
    return typeof key === "number" ? 3 : typeof key === "string" ? 4 : Array.isArray(key) ? 5 : 6;
  }

  /* CouchDB's order of keys. */
  function compare(a, b) {
    if (rank(a) !== rank(b) || rank(a) < 3) return rank(a) - rank(b);
    if (typeof a !== "object") return typeof a === "number" ? a - b : compareText(a, b);
    const [left, right] = [a, b].map((key) => Array.isArray(key) ? key : Object.entries(key));
    for (let at = 0; at < Math.min(left.length, right.length); at += 1) {
      const order = compare(left[at], right[at]);
      if (order) return order;
    }
    return left.length - right.length;
  }

  function frozen(value) {
    if (typeof value === "object" && value !== null) Object.values(value).forEach(frozen);
    return Object.freeze(value);
  }

  function compiled(name, source) {
    try {
      const made = evaluateGlobally(`(${source.trim().replace(/;$/, "")}\n)`);
      if (typeof made !== "function") throw new TypeError("this is no function");
      return made;
    } catch (error) {
      throw `${name}: ${error}`;
    }
  }

  const asJson = (value) => JSON.parse(JSON.stringify([value]))[0];

  function reduced(rows, reducer) {
    const groups = [];
    for (const row of rows) {
      if (!groups.length || compare(groups.at(-1)[0].key, row.key)) groups.push([]);
      groups.at(-1).push(row);
    }
    return groups.map((group) => ({
      key: group[0].key,
      value: asJson(reducer(group.map(({key, id}) => [key, id]), group.map(({value}) => value), false))
    }));
  }

  function answer({helpers, docs, map, reduce, most}) {
    helpers.forEach((source) => evaluateGlobally(source));
    const mapper = compiled("map", map);
    const reducer = reduce.trim() && (BUILT_IN.get(reduce.trim()) ?? compiled("reduce", reduce));
    let thrown = {count: 0};
    const mapped = docs.flatMap((doc) => {
      emitted = [];
      try {
        mapper(frozen(doc));
        return emitted.map(([key, value]) => ({id: doc._id, key: asJson(key), value: asJson(value)}));
      } catch (error) {
        thrown = {id: doc._id, message: String(error), ...thrown, count: thrown.count + 1};
        return [];
      }
    }).sort((a, b) => compare(a.key, b.key));
    const rows = reducer ? reduced(mapped, reducer) : mapped;
    return {rows: rows.slice(0, most), total: rows.length, thrown, isReduced: Boolean(reducer)};
  }

  Object.assign(globalThis, {
    emit(key, value) { emitted.push([key, value]); },
    sum,
    log() {},
    isArray: Array.isArray,
    toJSON: JSON.stringify
  });

  addEventListener("message", ({data}) => {
    try {
      postMessage(answer(data));
    } catch (error) {
      postMessage({error: String(error)});
    }
  });
})();
