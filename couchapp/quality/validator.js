/* Checks a document against a JSON Schema (2020-12). Gives nothing, or the first rule that it breaks and where. */
function brokenRule(root, doc) {
  function has(object, name) {
    return Object.prototype.hasOwnProperty.call(object, name);
  }

  function kindOf(value) {
    return value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
  }

  function same(a, b) {
    if (kindOf(a) !== kindOf(b) || typeof a !== "object" || a === null) {
      return a === b;
    }
    return Object.keys(a).length === Object.keys(b).length && Object.keys(a).every(function (name) {
      return has(b, name) && same(a[name], b[name]);
    });
  }

  /* A schema counts characters, and JavaScript counts some of them twice. */
  function narrow(text) {
    return text.replace(/[\ud800-\udbff][\udc00-\udfff]/g, "\ufffd");
  }

  function matches(pattern, text) {
    return new RegExp(pattern).test(narrow(text));
  }

  function first(items, find) {
    var found;
    for (var i = 0; i < items.length && !found; i++) {
      found = find(items[i], i);
    }
    return found;
  }

  function check(schema, value, rule, at) {
    var kind = kindOf(value);
    var names = kind === "object" ? Object.keys(value) : [];

    function keeps(part, item) {
      return !check(part, item, "", "");
    }

    function keepers(parts) {
      return parts.filter(function (part) { return keeps(part, value); }).length;
    }

    function contained() {
      return value.filter(function (item) { return keeps(schema.contains, item); }).length;
    }

    function present(name) {
      return has(value, name);
    }

    /* Gives true or a fault found further down if the value breaks the keyword. */
    function breaks(keyword, given, path) {
      switch (keyword) {
        case "type":
          return ![].concat(given).some(function (type) {
            return type === kind || (type === "integer" && kind === "number" && value % 1 === 0);
          });
        case "const": return !same(given, value);
        case "enum": return !given.some(function (option) { return same(option, value); });
        case "not": return keeps(given, value);
        case "anyOf": return keepers(given) === 0;
        case "oneOf": return keepers(given) !== 1;
        case "allOf": return first(given, function (part, i) { return check(part, value, path + "/" + i, at); });
        case "then":
        case "else":
          return has(schema, "if") && keeps(schema["if"], value) === (keyword === "then") &&
            check(given, value, path, at);
        case "$ref":
          return check(given.split("/").slice(1).reduce(function (part, step) {
            return part[decodeURIComponent(step).replace(/~1/g, "/").replace(/~0/g, "~")];
          }, root), value, given.slice(1), at);
      }
      switch (kind + " " + keyword) {
        case "number minimum": return value < given;
        case "number maximum": return value > given;
        case "number exclusiveMinimum": return value <= given;
        case "number exclusiveMaximum": return value >= given;
        case "string minLength": return narrow(value).length < given;
        case "string maxLength": return narrow(value).length > given;
        case "string pattern": return !matches(given, value);
        case "array minItems": return value.length < given;
        case "array maxItems": return value.length > given;
        case "array contains": return !has(schema, "minContains") && contained() === 0;
        case "array minContains": return has(schema, "contains") && given > 0 && contained() < given;
        case "array maxContains": return has(schema, "contains") && contained() > given;
        case "array uniqueItems":
          return given && value.some(function (item, i) {
            return value.slice(0, i).some(function (other) { return same(item, other); });
          });
        case "array prefixItems":
          return first(value.slice(0, given.length), function (item, i) {
            return check(given[i], item, path + "/" + i, at + "/" + i);
          });
        case "array items":
          return first(value, function (item, i) {
            return i >= (schema.prefixItems || []).length && check(given, item, path, at + "/" + i);
          });
        case "object minProperties": return names.length < given;
        case "object maxProperties": return names.length > given;
        case "object required":
          return first(given, function (name) { return !present(name) && {rule: path, at: at + "/" + name}; });
        case "object dependentRequired":
          return names.some(function (name) { return has(given, name) && !given[name].every(present); });
        case "object dependentSchemas":
          return first(names, function (name) {
            return has(given, name) && check(given[name], value, path + "/" + name, at);
          });
        case "object propertyNames":
          return first(names, function (name) { return check(given, name, path, at + "/" + name); });
        case "object properties":
          return first(names, function (name) {
            return has(given, name) && check(given[name], value[name], path + "/" + name, at + "/" + name);
          });
        case "object patternProperties":
          return first(names, function (name) {
            return first(Object.keys(given), function (pattern) {
              return matches(pattern, name) && check(given[pattern], value[name], path + "/" + pattern, at + "/" + name);
            });
          });
        case "object additionalProperties":
          return first(names, function (name) {
            var known = has(schema.properties || {}, name) || Object.keys(schema.patternProperties || {}).some(
              function (pattern) { return matches(pattern, name); }
            );
            return !known && check(given, value[name], path, at + "/" + name);
          });
      }
      return false;
    }

    if (typeof schema === "boolean") {
      return !schema && {rule: rule, at: at};
    }
    return first(Object.keys(schema), function (keyword) {
      var fault = breaks(keyword, schema[keyword], rule + "/" + keyword);
      return fault === true ? {rule: rule + "/" + keyword, at: at} : fault;
    });
  }

  var content = {};
  Object.keys(doc).forEach(function (name) {
    if (name.charAt(0) !== "_" || name === "_id") {
      content[name] = doc[name];
    }
  });
  return check(root, content, "", "");
}
