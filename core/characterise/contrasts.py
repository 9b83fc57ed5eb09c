"""Contrasts between task conditions, as users write them."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

BASELINE = "baseline"
_SIGN = re.compile(r"\s*([+-]?)\s*")
_FACTOR = re.compile(r"(\d+\.?\d*|\.\d+)\s*\*\s*")
_WORD = re.compile(r"[^+>-]*")


class ContrastError(ValueError):
    """A contrast that cannot be read against the conditions at hand."""


@dataclass(frozen=True)
class Contrast:
    """A named, weighted sum of condition amplitudes."""

    name: str
    weights: Mapping[str, float]


def against_baseline(conditions: Collection[str]) -> list[Contrast]:
    """One contrast for each condition."""
    return [Contrast(condition, {condition: 1.0}) for condition in sorted(conditions)]


def parse_contrast(text: str, conditions: Collection[str]) -> Contrast:
    """Read `a - b`, `2*a - b - c` or `a + b > c`, optionally after `name =`.

    `>` compares the means of its two sides; `baseline` is zero unless a condition has that name.
    Conditions may contain spaces and hyphens: the longest name that fits is taken.

    >>> parse_contrast("hands = left + right > foot", ["left", "right", "foot"]).weights
    {'left': 0.5, 'right': 0.5, 'foot': -1.0}
    """
    name, expression = text.strip(), text
    head, equals, tail = text.partition("=")
    if equals and not any(
        0 <= text.find(k) <= len(head) < text.find(k) + len(k) for k in conditions
    ):
        name, expression = head.strip(), tail
    left, rest = _read_sum(expression, conditions)
    sides = [(left, 1.0)]
    if rest:
        right, rest = _read_sum(rest[1:], conditions)
        if rest:
            raise ContrastError("more than one '>'")
        sides = [(left, 1 / _added(left)), (right, -1 / _added(right))]
    weights: dict[str, float] = defaultdict(float)
    for terms, factor in sides:
        for condition, weight in terms:
            if condition in conditions:
                weights[condition] += factor * weight
    kept = {condition: weight for condition, weight in weights.items() if weight}
    if not kept:
        raise ContrastError("weights that are all zero")
    return Contrast(name or expression.strip(), kept)


def _added(terms: list[tuple[str, float]]) -> int:
    return max(1, sum(weight > 0 for _, weight in terms))


def _read_sum(text: str, conditions: Collection[str]) -> tuple[list[tuple[str, float]], str]:
    """Read terms up to the end or a `>`; return them and what is left."""
    terms = []
    while True:
        sign = _SIGN.match(text)
        assert sign
        weight, text = -1.0 if sign[1] == "-" else 1.0, text[sign.end() :]
        if factor := _FACTOR.match(text):
            weight, text = weight * float(factor[1]), text[factor.end() :]
        condition = _leading_condition(text, conditions)
        terms.append((condition, weight))
        text = text[len(condition) :].lstrip()
        if not text or text[0] == ">":
            return terms, text


def _leading_condition(text: str, conditions: Collection[str]) -> str:
    for condition in sorted({*conditions, BASELINE}, key=len, reverse=True):
        if text.startswith(condition) and text[len(condition) :].lstrip()[:1] in (
            "",
            "+",
            "-",
            ">",
        ):
            return condition
    word = _WORD.match(text)
    assert word
    unknown = word[0].strip()
    raise ContrastError(f"the unknown condition '{unknown}'" if unknown else "a missing condition")
