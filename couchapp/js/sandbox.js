/* CouchDB's query server: runs one design document's functions as CouchDB would.
 *
 * setup.design is the document, where a nameless function has been put inside setup.wrapper (see source.py).
 * setup.views names the views to map, in order. setup.limits bounds binary buffers and what a map emits.
 */
(function (setup) {
  "use strict";
  const {parse, stringify} = JSON;
  const {freeze, isFrozen} = Object;
  const isArray = Array.isArray;
  const now = Date.now;
  const PAUSE_MILLISECONDS = 300;
  const PAUSE_CHARACTERS = 4e6;
  const {design, limits} = setup;
  const sources = [];
  const modules = new Map();
  const compiled = new Map();
  let emitted = [];
  let bufferBytes = 0;

  // Users' code is not strict, and sees none of the names above. Eval inside a function makes it slower.
  const evaluateGlobally = eval;
  const evaluate = Function("require", "return eval(arguments[1])");

  for (const name of ["setTimeout", "clearTimeout", "console", "WebAssembly", "SharedArrayBuffer", "Atomics", "Temporal"]) {
    globalThis[name] = undefined;
  }
  Object.assign(globalThis, {
    emit(key, value) {
      const isError = typeof value === "object" && value !== null && "stack" in value && "name" in value && "message" in value;
      emitted.push([key, isError ? {error: value.name, message: value.message} : value]);
    },
    sum(values) {
      let total = 0;
      for (const index in values) total += values[index];
      return total;
    },
    log() {},
    isArray: (value) => isArray(value),
    toJSON: (value) => stringify(value)
  });

  // In CouchDB a document comes from another realm, where `instanceof Array` fails. Here, frozen stands for that.
  for (const type of [Array, Object]) {
    const inherits = Function.prototype[Symbol.hasInstance];
    Object.defineProperty(type, Symbol.hasInstance, {
      value(value) { return inherits.call(this, value) && !(this === type && isFrozen(value)); }
    });
  }

  // Binary buffers lie outside the heap whose size V8 limits.
  for (const name of Object.getOwnPropertyNames(globalThis).filter((name) => /^ArrayBuffer$|\d\w*Array$/.test(name))) {
    globalThis[name] = new Proxy(globalThis[name], {
      construct(type, args, target) {
        const made = Reflect.construct(type, args, target);
        bufferBytes += made.maxByteLength || made.byteLength;
        if (bufferBytes > limits.megabytes * 2 ** 20) throw ["fatal", `more than ${limits.megabytes} MB of buffers, the limit`];
        return made;
      }
    });
  }

  function run(source, member, require) {
    sources.push(member);
    const code = `${source}\n//# sourceURL=design-member-${sources.length - 1}`;
    return source.startsWith(setup.wrapper) ? evaluateGlobally(code)(require) : evaluate.call(globalThis, require, code);
  }

  function resolve(name, from, root) {
    const path = name.startsWith(".") && from ? from.slice(0, -1) : [];
    for (const part of name.split("/")) {
      if (part !== "." && part !== "..") path.push(part);
      else if (!from || (part === ".." && !path.pop())) throw ["error", "invalid_require_path", `${name} leads nowhere`];
    }
    const source = path.reduce((holder, part) => holder && holder[part], root);
    if (typeof source !== "string") throw ["error", "invalid_require_path", `there is no module ${path.join("/")}`];
    return [path, source];
  }

  function requirer(root, from) {
    return (name) => {
      const [path, source] = resolve(name, from, root);
      const id = path.join("/");
      if (!modules.has(id)) {
        modules.set(id, {});
        const module = {id, exports: {}};
        const require = requirer(root, path);
        run(`(function (module, exports, require) { ${source}\n})`, path, require).call(globalThis, module, module.exports, require);
        modules.set(id, module.exports);
      }
      return modules.get(id);
    };
  }

  function compile(member, root) {
    const result = run(member.reduce((holder, name) => holder[name], design), member, root && requirer(root));
    if (typeof result !== "function") throw new TypeError("the code does not end in a function");
    return result;
  }

  function functionAt(...member) {
    const id = stringify(member);
    if (!compiled.has(id)) {
      const root = member[0] !== "views" ? design : member[2] === "map" ? {views: {lib: design.views.lib}} : undefined;
      compiled.set(id, compile(member, root));
    }
    return compiled.get(id);
  }

  /* What was thrown, and where if the stack tells. */
  function described(error) {
    try {
      if (!(error instanceof Error)) {
        return {message: isArray(error) && typeof error.at(-1) === "string" ? error.at(-1) : `threw ${stringify(error)}`};
      }
      const place = /design-member-(\d+):(\d+)/.exec(error.stack);
      return {message: String(error), member: place && sources[place[1]], line: place && Number(place[2])};
    } catch {
      return {message: "threw something that cannot be shown"};
    }
  }

  /* Whether CouchDB fails the whole query for this, rather than one document. */
  function isFatal(error) {
    return error === null || error === undefined || error === "fatal_error" || error[0] === "fatal" ||
      (error instanceof RangeError && /call stack|Invalid string length|allocation failed/.test(error.message));
  }

  function deepFreeze(value) {
    const children = isArray(value) ? value : Object.values(value);
    for (let i = 0; i < children.length; i += 1) {
      const child = children[i];
      if (typeof child === "object" && child !== null) deepFreeze(child);
    }
    return freeze(value);
  }

  /* The rows that a map emits for a frozen document. */
  function rowsOf(map, doc) {
    emitted = [];
    bufferBytes = 0;
    map(doc);
    return emitted;
  }

  function isTooDeep(json) {
    if (json.length <= 2 * limits.nesting) return false;
    let depth = 0;
    let inString = false;
    for (let i = 0; i < json.length && depth <= limits.nesting; i += 1) {
      const character = json[i];
      if (character === "\\") i += 1;
      else if (character === '"') inString = !inString;
      else if (!inString && (character === "[" || character === "{")) depth += 1;
      else if (!inString && (character === "]" || character === "}")) depth -= 1;
    }
    return depth > limits.nesting;
  }

  /* The JSON of each key and value, parted by \x01; or "!" and the JSON of the reason why there are none;
   * or "?" and the name of the limit that they pass. */
  function outcome(map, doc) {
    let rows;
    try {
      rows = rowsOf(map, doc);
      if (rows.length > limits.rows) return "?rows";
      const cells = [];
      for (const row of rows) cells.push(stringify(row[0]) ?? "null", stringify(row[1]) ?? "null");
      if (cells.some(isTooDeep)) return "?nesting";
      const text = cells.join("\x01");
      return text.length > limits.characters ? "?characters" : text;
    } catch (error) {
      return `!${stringify({...described(error), fatal: rows !== undefined || isFatal(error)})}`;
    }
  }

  return {
    functionAt, rowsOf, deepFreeze, described,

    /* Compiles the given members as CouchDB does on saving; answers with a fault or null for each. */
    check: (text) => stringify(parse(text).map((member) => {
      try {
        if (member[0] === "views" && member[1] === "lib") run(`(function (module, exports, require) { ${member.reduce((holder, name) => holder[name], design)}\n})`, member);
        else compile(member, member[0] === "views" ? () => {} : design);
        return null;
      } catch (error) {
        return described(error);
      }
    })),

    /* Maps one document a line, to a line of outcomes parted by \x02. Python splits that quicker than it parses JSON.
     * Pauses early, so that the caller's time limit is about one document and not many. */
    map(text) {
      const maps = setup.views.map((name) => functionAt("views", name, "map"));
      const results = [];
      const pause = now() + PAUSE_MILLISECONDS;
      let characters = 0;
      for (const line of text.split("\n")) {
        const doc = deepFreeze(parse(line));
        const result = maps.map((map) => outcome(map, doc)).join("\x02");
        results.push(result);
        characters += result.length;
        if (characters > PAUSE_CHARACTERS || now() > pause) break;
      }
      return results.join("\n");
    },

    /* Takes [view, calls], each call being [keys or null, values]. Answers [value] or a fault for each call. */
    reduce(text) {
      const [view, calls] = parse(text);
      const reducer = functionAt("views", view, "reduce");
      const results = [];
      const pause = now() + PAUSE_MILLISECONDS;
      for (const [keys, values] of calls) {
        bufferBytes = 0;
        try {
          const result = stringify([reducer(keys, values, keys === null)]);
          if (isTooDeep(result.slice(1, -1))) throw ["fatal", `its result is nested more than ${limits.nesting} levels deep, the limit`];
          results.push(result);
        } catch (error) {
          results.push(stringify({...described(error), fatal: isFatal(error)}));
        }
        if (now() > pause) break;
      }
      return `[${results}]`;
    },

    /* Takes [user context, [[new, old], ...]]. Answers null or the refusal for each. */
    validate(text) {
      const [user, changes] = parse(text);
      const results = [];
      const pause = now() + PAUSE_MILLISECONDS;
      for (const [doc, old] of changes) {
        bufferBytes = 0;
        try {
          functionAt("validate_doc_update").call(design, doc, old, user, {});
          results.push(null);
        } catch (error) {
          const kind = ["forbidden", "unauthorized"].find((name) => error && error[name] !== undefined);
          results.push(kind ? {kind, message: typeof error[kind] === "string" ? error[kind] : stringify(error[kind])} : described(error));
        }
        if (now() > pause) break;
      }
      return stringify(results);
    }
  };
});
