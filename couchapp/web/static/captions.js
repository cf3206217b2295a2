/* Texts that several screens share. */
import {say, sayCount} from "./words.js";

/* A star stands for any design document. */
const CAPTIONS = {
  "lilacs/au_countries": say("Authors by country"),
  "lilacs/by_type": say("Type of literature and level"),
  "lilacs/center": say("Titles by cooperating centre"),
  "lilacs/rep_subs": say("Repeated subfields"),
  "*/fst": say("Dictionary of terms"),
  "*/by_author": say("Authors"),
  "*/by_name": say("Names"),
  "*/by_title": say("Titles"),
  "*/by_subject": say("Subjects"),
  "*/by_year": say("Years"),
  "*/by_language": say("Languages"),
  "marc/by_host": say("Host journals and books"),
  "marc/by_identifier": say("ISBN, ISSN and LCCN"),
  "mods/by_type": say("Types of work"),
  "mods/analysis": say("Works and their parts"),
  "mods/missing": say("Missing elements"),
  "mods/bad_languages": say("Wrong language codes")
};

export const counted = {
  records: (count) => sayCount("%(count)s record", "%(count)s records", count),
  views: (count) => sayCount("%(count)s view", "%(count)s views", count),
  rows: (count) => sayCount("%(count)s row", "%(count)s rows", count),
  groups: (count) => sayCount("%(count)s group", "%(count)s groups", count)
};

/* What a well-known view shows; undefined for any other. */
export function captionOf(design, view) {
  return CAPTIONS[`${design}/${view}`] ?? CAPTIONS[`*/${view}`];
}
