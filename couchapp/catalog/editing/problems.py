"""What can be wrong with an edit."""

from __future__ import annotations

from dataclasses import dataclass, field

# By kind. Each may use `name` (the field and subfield, as in "245 $a") and the problem's `values`.
MESSAGES = {
    "required": "Field {name} is required. Fill it in.",
    "not_repeatable": "Field {name} cannot be repeated. Keep only one.",
    "not_in_list": 'Field {name} cannot be "{value}". Choose a value from its list.',
    "indicator": 'Field {name} cannot have "{value}" as indicator {number}. Choose another value.',
    "tag": '"{value}" is not a valid tag. Correct it.',
    "code": '"{value}" is not a valid subfield code in field {name}. Use one letter or digit.',
    "control_character": "Field {name} has a line break or control character ({value}). Remove it.",
    "length": "Field {name} must have {limit} characters, and has {size}. Correct it.",
    "field_too_long": "Field {name} takes {size} bytes, and MARC allows {limit}. Split it into several fields.",
    "record_too_long": "The record takes {size} bytes, and the limit is {limit}. Shorten it.",
    "empty": "The record is empty. Fill in at least one field.",
    "caret": 'In field {name}, "{value}" would start a subfield. Add a subfield, or put a blank after the ^.',
    "repeated_subfield": "This record is stored as ISIS-JSON type 3, which cannot repeat {name}. Keep only one.",
    "subfield_order": "This record stores subfields with the same code together, so {name} will move to the others.",
    "main_text": "Field {name} cannot hold this text outside a subfield. Move it to a subfield.",
    "no_subfields": "Field {name} cannot have subfields. Move the text to the field itself.",
    "number": 'Field {name} must be a number, not "{value}". Correct it.',
    "boolean": 'Field {name} must be true or false, not "{value}". Correct it.',
    "reference": 'There is no {model} with the id "{value}". Copy the id from the form of that record.',
    "mirror": "Field {name} is filled in from another record. Remove your text, and change that record instead.",
    "isbn": '"{value}" in field {name} is not a valid ISBN. Check its digits.',
    "issn": '"{value}" in field {name} is not a valid ISSN. Check its digits.',
}


@dataclass
class Problem:
    """A mistake in a draft, or a doubt if it `is_warning`. `kind` is a key of MESSAGES, which `values` complete.

    `position` is that of the field in `Draft.fields`, or None if it has none. `code` names the subfield, if any.
    `tag` is empty for a problem of the whole record.
    """

    tag: str
    position: int | None
    code: str | None
    kind: str
    values: dict[str, str | int] = field(default_factory=dict)
    is_warning: bool = False

    @property
    def name(self) -> str:
        """The field and its subfield, as in `245 $a`."""
        if self.code in (None, "_", "ind1", "ind2"):
            return self.tag
        return f"{self.tag} ${self.code}"

    @property
    def message(self) -> str:
        """What is wrong and what to do, in English."""
        return MESSAGES[self.kind].format(name=self.name, **self.values)
