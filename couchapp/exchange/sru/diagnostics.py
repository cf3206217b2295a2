"""How SRU says that something went wrong."""

from __future__ import annotations

from enum import IntEnum

from couchapp.base.errors import UsageError


class Code(IntEnum):
    """The numbers of the list `info:srw/diagnostic/1`."""

    OPERATION = 4
    VERSION = 5
    PARAMETER_VALUE = 6
    MISSING_PARAMETER = 7
    PARAMETER = 8
    SYNTAX = 10
    QUERY_TOO_LONG = 12
    PARENTHESES = 13
    CONTEXT_SET = 15
    INDEX = 16
    RELATION = 19
    RELATION_MODIFIER = 20
    RELATION_AND_INDEX = 22
    EMPTY_TERM = 27
    MASK = 28
    MASKED_WORD_TOO_SHORT = 29
    TOO_MANY_MASKS = 30
    ANCHOR = 31
    ANCHOR_POSITION = 32
    TERM_FORMAT = 36
    TOO_MANY_BOOLEANS = 38
    PROXIMITY = 39
    BOOLEAN_MODIFIER = 46
    MASK_POSITION = 49
    START_OUT_OF_RANGE = 61
    RECORD_GONE = 65
    SCHEMA = 66
    RECORD_NOT_IN_SCHEMA = 67
    PACKING = 71
    XPATH = 72
    SORT_SEQUENCE = 82
    TOO_MANY_SORT_KEYS = 84
    SORT_INDEX = 88
    SORT_DIRECTION = 90
    SORT_CASE = 91
    SORT_MISSING_VALUE = 92
    SORTED_TWICE = 96
    STYLESHEET = 110


class Diagnostic(UsageError):
    """A refusal with its `code`, a `message` for people, and `details` for programs, such as the name refused."""

    def __init__(self, code: Code, message: str, details: str = "") -> None:
        super().__init__(message)
        self.code, self.details = code, details

    @property
    def uri(self) -> str:
        return f"info:srw/diagnostic/1/{self.code.value}"
