/* The meaning of codes in the keys of a view. */

/* For a view whose keys are LILACS codes, a function that spells one out. `codes` has the names by part of the key. */
export function keyNamer({codes}, design, view) {
  if (`${design}/${view}` !== "lilacs/by_type") return undefined;
  return (key) => [key].flat().map((code, part) => Object.hasOwn(codes[part] ?? {}, code) && codes[part][code])
    .filter(Boolean).join(", ");
}
