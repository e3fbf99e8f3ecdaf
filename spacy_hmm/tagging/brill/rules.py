"""Rules and templates, and their text files."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from spacy_hmm.errors import FormatError
from spacy_hmm.tagging.brill.features import FEATURES, check_value
from spacy_hmm.tagging.brill.lexicon import NO_SUPPORT, OFTEN, POSSIBLE, SEEN
from spacy_hmm.tagging.rule_syntax import (
    EDGE,
    Line,
    quote,
    read_condition,
    read_value,
    split_conditions,
    split_lines,
    write_value,
)

ANY_TAG = "*"
MAX_CONDITIONS = 8
MAX_TEMPLATES = 1000
MAX_PLACEMENTS = 64  # Ways to choose one position for each condition of a template.

SUPPORT_LEVELS = {"possible": POSSIBLE, "seen": SEEN, "often": OFTEN}
_SUPPORT_NAMES = {level: name for name, level in SUPPORT_LEVELS.items()}
_COUNTS = re.compile(r"fixed ([0-9]{1,15}), broke ([0-9]{1,15})\b")
_EXAMPLE = "NN -> VB if tag[-1]=TO"


class Condition(NamedTuple):
    """The feature has the value at one or more of the offsets. A template's value may be None."""

    feature: str
    offsets: tuple[int, ...]
    value: str | None

    def __str__(self) -> str:
        first, last = self.offsets[0], self.offsets[-1]
        step = 1 if last > first else -1
        is_range = len(self.offsets) > 2 and self.offsets == tuple(range(first, last + step, step))
        offsets = f"{first}..{last}" if is_range else ",".join(map(str, self.offsets))
        place = f"{self.feature}[{offsets}]"
        return place if self.value is None else f"{place}={write_value(self.value)}"


class Template(NamedTuple):
    """The form of a family of rules. support: what the lexicon must say of the new tag."""

    conditions: tuple[Condition, ...]
    support: int = NO_SUPPORT


class Rule(NamedTuple):
    """Change the tag `old` (None for any) to `new` where all the conditions hold.

    fixed, broke: how many tags it put right and wrong in training, if known.
    """

    old: str | None
    new: str
    conditions: tuple[Condition, ...]
    support: int = NO_SUPPORT
    fixed: int | None = None
    broke: int | None = None

    def __str__(self) -> str:
        tests = [*map(str, self.conditions)]
        if self.support:
            tests.append(_SUPPORT_NAMES[self.support])
        change = f"{_write_tag(self.old)} -> {_write_tag(self.new)}"
        return f"{change} if {' and '.join(tests)}" if tests else change


def format_rules(rules: Iterable[Rule]) -> str:
    """Return text that `parse_rules` reads back."""
    header = "# Brill rules. Each applies to the whole text before the next one does.\n"
    return header + "".join(
        f"{rule}\n"
        if rule.fixed is None
        else f"{rule!s:<72}  # fixed {rule.fixed}, broke {rule.broke}\n"
        for rule in rules
    )


def parse_rules(text: str, source: str = "<rules>") -> list[Rule]:
    return [_read_rule(line) for line in split_lines(text, source)]


def parse_templates(text: str, source: str = "<templates>") -> list[Template]:
    templates: list[Template] = []
    for line in split_lines(text, source):
        template = _read_template(line, [field for field in line.fields if field != "and"])
        if math.prod(len(test.offsets) for test in template.conditions) > MAX_PLACEMENTS:
            raise line.past_limit(
                f"the template's positions combine in more than {MAX_PLACEMENTS} ways. List fewer."
            )
        if len(templates) == MAX_TEMPLATES:
            raise line.past_limit(f"there are more than {MAX_TEMPLATES:,} templates. Use fewer.")
        templates.append(template)
    if not templates:
        raise FormatError(f"{source}: there are no templates. Write one a line: tag[-1] word[0]")
    return templates


def _read_rule(line: Line) -> Rule:
    fields = line.fields
    if len(fields) < 3 or fields[1] not in ("->", "→"):
        raise line.error(
            f"{quote(' '.join(fields))} is not a rule. Write the old tag, `->` and the new tag, "
            f"with spaces between them, as in: {_EXAMPLE}"
        )
    old, new = None if fields[0] == ANY_TAG else read_value(fields[0]), read_value(fields[2])
    if EDGE in (old, new) or fields[2] == ANY_TAG:
        raise line.error("a rule changes a tag, or `*` for any, to a tag. Name the tags.")
    groups = split_conditions(line, fields[3:], _EXAMPLE)
    for group in groups:
        if len(group) > 1:
            raise line.error(
                f"{quote(' '.join(group))} is not one condition. Join conditions with `and`, "
                f"and put no spaces in one: {_EXAMPLE}"
            )
    conditions, support = _read_template(line, [group[0] for group in groups])
    for condition in conditions:
        if condition.value is None:
            raise line.error(f"{condition} has no value. Give it one, as in: {_EXAMPLE}")
    counts = _COUNTS.match(line.comment)
    return Rule(old, new, conditions, support, *map(int, counts.groups() if counts else ()))


def _read_template(line: Line, fields: list[str]) -> Template:
    if len(fields) > MAX_CONDITIONS:
        raise line.past_limit(f"there are more than {MAX_CONDITIONS} conditions. Use fewer.")
    conditions = [_read_condition(line, field) for field in fields if field not in SUPPORT_LEVELS]
    support = max((SUPPORT_LEVELS.get(field, NO_SUPPORT) for field in fields), default=NO_SUPPORT)
    return Template(tuple(conditions), support)


def _read_condition(line: Line, field: str) -> Condition:
    feature, offsets, operator, text = read_condition(line, field, FEATURES)
    if operator == "!=":
        raise line.error(f"{quote(field)} uses `!=`, which Brill rules lack. Test with `=`.")
    value = None if text is None else read_value(text)
    if value:
        check_value(line, feature, value)
    return Condition(feature, offsets, value)


def _write_tag(tag: str | None) -> str:
    if tag is None:
        return ANY_TAG
    text = write_value(tag)
    return "\\" + text if tag == ANY_TAG or tag.startswith("#") else text
