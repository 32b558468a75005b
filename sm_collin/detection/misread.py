"""Numbers and dates that were read as text, and the option of pandas that reads them rightly."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

FEWEST_DOUBTFUL_LEVELS = 10  # a factor with fewer levels is probably meant as one
SAMPLED_LEVELS = 500  # enough to tell what kind of values a factor holds
MOSTLY = 0.7  # the share of values that must look alike; allows for units, totals and slips
SHOWN_MARKERS = 4

_PLAIN_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?\s*", re.I)
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩]|USD|EUR|GBP|CHF|JPY|CAD|AUD|Rs\.?|kr\.?)"
# Such as "1,234.5", "$ 12", "(40)", "<0.1", "7 %" or "12 kg"
_NUMBER = re.compile(
    rf"""(?=.*\d)(?P<before>['"(<>≤≥~=]*\s*[-+−–]?\s*{_CURRENCY}?\s*[-+−–]?)
    (?P<whole>\d{{1,3}}(?P<thousands>[,.'’ _])(?:\d{{2,3}}(?P=thousands))*\d{{3}}|\d*)
    (?:(?P<decimal>[.,])\d*)?(?:[eE][-+]?\d+)?(?<=[\d.])
    (?P<after>\s*(?:[-%‰*†'")]+|{_CURRENCY}|(?P<unit>°?[^\W\d_]{{1,7}}[./23]?[^\W\d_]{{0,3}}\d?))?)
    """,
    re.VERBOSE,
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = re.compile(
    rf"""([a-z]+,?\s)?  # the day of the week
    (\d\d?[-/.]\s?\d\d?[-/.]\s?(\d\d|\d{{4}})|\d{{4}}[-/.年]\d\d?[-/.月]\d\d?日?
    |\d\d?(st|nd|rd|th)?[-/\s.]*{_MONTH}([-/\s,]*(\d\d|\d{{4}}))?|\d\d?\.?\s[^\W\d]+\.?\s(19|20)\d\d
    |({_MONTH})[-/\s]+(\d\d?(st|nd|rd|th)?,?\s)?(\d\d|\d{{4}})|\d{{4}}[-/\s]({_MONTH})([-/\s]\d\d?)?
    |\d\d?/(19|20)\d\d|(19|20)\d\d[-\s]?[qm]\d\d?|q\d[-\s](19|20)\d\d)
    ([T,\s]+\d\d?:\d\d.*)?""",
    re.VERBOSE | re.I,
)
_MISSING = re.compile(r"\W*|n\.?/?[ad]\.?|nan|null|none|missing|#[A-Z/0]+[!?]?", re.I)
ID_NAME = re.compile(r"row_?(names?|id|number)|index|(.*[_. ])?id", re.I)
_CODE_NAME = re.compile(r".*([a-z]I[Dd]|(?i:code|zip|phone|fips|isbn|ssn))")


class Misread(NamedTuple):
    """What a column of text really holds, one of the values in the way, and how to mend it."""

    kind: str  # "numbers" or "dates"
    example: str
    remedy: str

    def describe(self, name: Hashable, outcome: str) -> str:
        return (
            f"{name!r} looks like {self.kind} that were read as text ({self.example!r}), so it "
            f"{outcome}. {self.remedy}"
        )


def find_misread(
    name: Hashable, levels: Sequence[Any], n_rows: int, *, is_left_out: bool = False
) -> Misread | None:
    """What the distinct values of a column of text look like, if not like labels or prose.

    A column that stays as a factor of few levels is given the benefit of the doubt.
    """
    sample = [_normalized(level) for level in levels[:: len(levels) // SAMPLED_LEVELS + 1]]
    values = [text for text in sample if not _MISSING.fullmatch(text)]
    is_small_factor = len(levels) < FEWEST_DOUBTFUL_LEVELS and not is_left_out
    if len(values) < 3:
        return None
    # Dates come first, since 31.01.2020 might also pass for a number.
    dates = [text for text in values if _DATE.fullmatch(text)]
    if len(dates) >= MOSTLY * len(values):
        return None if is_small_factor else _misread_dates(name, dates)
    numbers = [match for text in values if (match := _NUMBER.fullmatch(text))]
    units = {match["unit"] for match in numbers} - {None}
    if len(numbers) < MOSTLY * len(values) or len(units) > 1:  # as in the IDs 12A and 13B
        return None
    if is_small_factor:
        # A few codes, classes such as "<10", or doses such as "5 mg" are meant as a factor.
        are_classes = units or any(match["before"].startswith(("<", ">")) for match in numbers)
        if are_classes or len(numbers) < len(values) or all(map(_PLAIN_NUMBER.fullmatch, sample)):
            return None
    if _are_codes(name, values, is_unique=len(levels) == n_rows):
        return None
    return _misread_numbers(name, list(map(str, levels)), numbers)


def _normalized(level: object) -> str:
    """A value's text, with full-width digits and no-break spaces as the ordinary ones."""
    return unicodedata.normalize("NFKC", str(level)).strip()


def _are_codes(name: Hashable, values: list[str], is_unique: bool) -> bool:
    """Whether these digits label the rows, as IDs and postcodes do, and measure nothing."""
    if ID_NAME.fullmatch(str(name)):
        return True
    digits = [text.removeprefix("+") for text in values]
    if not all(text.isdigit() and text.isascii() for text in digits):
        return False
    is_padded = any(len(text) > 1 and text.startswith("0") for text in digits)
    has_one_length = len(set(map(len, digits))) == 1
    is_serial = is_unique and (has_one_length or max(map(int, digits)) <= len(digits))
    return is_padded or is_serial or bool(_CODE_NAME.fullmatch(str(name)))


def _misread_dates(name: Hashable, dates: list[str]) -> Misread:
    remedy = (
        f"Pass parse_dates=[{name!r}] to read_csv, with dayfirst= or date_format= to say how they "
        "are written, or convert it with pd.to_datetime."
    )
    return Misread("dates", dates[0], remedy)


def _misread_numbers(name: Hashable, texts: list[str], numbers: list[re.Match[str]]) -> Misread:
    """The first value that pandas could not read, and a remedy for each kind of such value."""
    offenders = [text for text in texts if not _PLAIN_NUMBER.fullmatch(text)]
    if not offenders:
        return Misread("numbers", texts[-1], f"Convert it: pd.to_numeric(data[{name!r}]).")
    words = [text for text in offenders if not _NUMBER.fullmatch(_normalized(text))]
    spelt = [text for text in offenders if text not in words[:SAMPLED_LEVELS]]
    remedies = [_remedy_for_spelling(name, spelt, numbers)] if spelt else []
    if words:
        remedies.append(_remedy_for_words(name, words))
    return Misread("numbers", (spelt or words)[0], " ".join(remedies))


def _remedy_for_words(name: Hashable, words: list[str]) -> str:
    """How to read a column of numbers in which some cells hold something else."""
    coerce = f'pd.to_numeric(data[{name!r}], errors="coerce")'
    if len(words) > SHOWN_MARKERS:
        return f"To take values such as {words[0]!r} as missing, use {coerce}."
    option = f"na_values={words!r}"
    remedy = f"To take such cells as missing, pass {option} to read_csv, or use {coerce}."
    if not all(_MISSING.fullmatch(word.strip()) for word in words):
        remedy += " A row of titles, units or totals is left out by read_csv's skiprows=."
    return remedy


def _remedy_for_spelling(name: Hashable, spelt: list[str], numbers: list[re.Match[str]]) -> str:
    """How to read numbers that have separators, symbols or unusual digits."""
    thousands = {match["thousands"] for match in numbers} - {None}
    decimal = "," if any(match["decimal"] == "," for match in numbers) else "."
    if "." in thousands and any(match["whole"].count(".") > 1 for match in numbers):
        decimal = ","
    thousands.discard(decimal)  # as in 1,234 beside 1,5
    has_symbols = any(match["before"].strip("+-") or match["after"] for match in numbers)
    if not has_symbols and all(map(str.isascii, spelt)):
        options = [f'thousands="{separator}"' for separator in sorted(thousands)[:1]]
        options += ['decimal=","'] if decimal == "," else []
        if options:
            return f"Pass {' and '.join(options)} to read_csv."

    is_normal = all(unicodedata.is_normalized("NFKC", text) for text in spelt)
    steps = [] if is_normal else ['normalize("NFKC")']
    if any(sign in match["before"] for match in numbers for sign in "−–("):
        steps.append('replace("[\\u2212\\u2013(]", "-", regex=True)')  # all mean minus
    if any(match["after"].strip() == "-" for match in numbers):
        steps.append('replace(r"(.*)-$", r"-\\1", regex=True)')
    for unit in {match["unit"] for match in numbers} - {None}:  # it may hold a digit, as m2 does
        steps.append(f"removesuffix({unit!r})")
    if has_symbols or thousands:
        steps.append(f'replace("[^0-9{decimal}-]", "", regex=True)')
    if decimal == ",":
        steps.append('replace(",", ".")')
    cleaned = "".join(f".str.{step}" for step in steps)
    return f"Convert it: pd.to_numeric(data[{name!r}]{cleaned})."
