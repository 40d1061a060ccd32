"""Reading options' values: numbers with their units, lists, and the spellings of a modulation."""

import argparse
import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

_UNITS = {
    "a frequency": r"hz|sps|s/s|samples?/s",
    **dict.fromkeys(["a time", "a duration"], r"(?-i:s)|sec|seconds?"),
    "a level": r"db|dbfs",
}
_EXAMPLES = {"a frequency": "2.45GHz", "a time": "40ms", "a duration": "90s", "a level": "30dB"}
_KINDS = {"HZ": "a frequency", "S": "a time", "DB": "a level"}
# The endings of the options that may last minutes, unlike the delays within a link.
_DURATIONS = "seconds", "timeout", "max_age", "after"
_WITH_UNIT = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\W\d][\w/]*)?", re.IGNORECASE
)
_POWERS = {"T": 12, "G": 9, "g": 9, "M": 6, "k": 3, "K": 3, "m": -3, "u": -6, "n": -9, "p": -12}
_POWERS |= {"\N{MICRO SIGN}": -6, "\N{GREEK SMALL LETTER MU}": -6}


def number(text: str) -> float:
    """Reads a number, which may end in a prefix as in 2.45G, 20k and 200n."""
    text = text.strip()
    if text[-1:] in _POWERS and re.fullmatch(r"[-+]?[\d.]+", text[:-1]):
        return _scaled(text[:-1], _POWERS[text[-1]])
    return _scaled(text, 0)


def _scaled(digits: str, power: int) -> float:
    """Multiplies by a power of ten in decimal, so that 2.45 and 9 give exactly 2.45e9."""
    value = float(Decimal(repr(float(digits))).scaleb(power))
    if math.isinf(value) and "inf" not in digits.lower():
        raise argparse.ArgumentTypeError(f"{digits} is too large; check its exponent and its unit")
    return value


def whole_number(text: str) -> int:
    if (value := number(text)) % 1 != 0:
        raise ValueError(text)
    if abs(value) >= 2**63:
        raise argparse.ArgumentTypeError(f"{text} is too large; give a whole number below 9e18")
    return int(text if re.fullmatch(r"[-+]?\d+", text) else value)


def kinds_of(action: argparse.Action) -> list[str]:
    """Returns the kinds of unit that an option takes, which its name or its placeholder tells."""
    if action.dest == "spacing":
        return ["a frequency", "a time"]
    if action.dest.endswith(_DURATIONS):
        return ["a duration"]
    key = "DB" if action.dest.endswith("_db") else action.metavar
    return [_KINDS[name]] if (name := str(key).partition("[")[0]) in _KINDS else []


def describe(kinds: list[str]) -> str:
    return " or ".join(f"{kind}, such as {_EXAMPLES[kind]}" for kind in kinds)


def without_units(text: str, kinds: list[str]) -> str:
    """Rewrites each number of a value or a list without its unit, which must be of these kinds."""

    def plain(found: re.Match[str]) -> str:
        digits, unit = found[1], found[2] or ""
        if unit in ("m", "M") and "a duration" in kinds:
            raise argparse.ArgumentTypeError(
                f"{found[0]} is ambiguous; write {60 * float(digits):g}s for minutes, "
                f"or {digits}ms for milliseconds"
            )
        if not unit or unit in _POWERS:
            return digits + unit
        for kind in kinds:
            if re.fullmatch(_UNITS[kind], unit, re.IGNORECASE):
                return digits
            prefix = "M" if unit[0] == "m" and unit.islower() and kind == "a frequency" else unit[0]
            if (
                kind != "a level"
                and prefix in _POWERS
                and re.fullmatch(_UNITS[kind], unit[1:], re.IGNORECASE)
            ):
                return repr(_scaled(digits, _POWERS[prefix]))
        raise argparse.ArgumentTypeError(f"{found[0]} has the wrong unit; give {describe(kinds)}")

    return _WITH_UNIT.sub(plain, text) if kinds else text


def carrier_frequency(text: str) -> float:
    if not 1e4 <= (value := number(text)) < float("inf"):
        hint = f"; did you mean {text} {'GHz' if value < 10 else 'MHz'}?" if 0 < value < 1e4 else ""
        raise argparse.ArgumentTypeError(f"{text} Hz is no carrier frequency{hint}")
    return value


def modulation_name(text: str) -> str:
    """Turns spellings such as QAM16, 16-QAM and 4PSK into ours."""
    name = re.sub(r"[-_\s]", "", text.lower())
    if turned := re.fullmatch(r"(qam|psk)(\d+)", name):
        name = turned[2] + turned[1]
    return {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}.get(name, name)


def count(text: str) -> int:
    if not 0 <= (value := whole_number(text)) < 2**62:
        raise ValueError(text)
    return value


def positive(text: str) -> float:
    if not 0 < number(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text} is not a number above zero")
    return number(text)


def listed(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def list_of_values(text: str) -> list[Any]:
        return [kind(word.strip()) for word in text.split(",")]

    return list_of_values


def _numbers(text: str) -> str:
    return ",".join(f"{value:g}" for value in listed(number)(text))


def delay_limit(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else positive(text)
