"""Numbers with their units, and the usual spellings of a modulation."""

import argparse
import re
from decimal import Decimal

_UNITS = {
    "a frequency": r"hz|sps|s/s|samples?/s",
    "a time": r"(?-i:s)|sec|seconds?",
    "a level": r"db|dbfs",
}
_EXAMPLES = {"a frequency": "2.45GHz", "a time": "40ms", "a level": "30dB"}
_KINDS = {"HZ": "a frequency", "S": "a time", "DB": "a level"}
_WITH_UNIT = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\W\d][\w/]*)?", re.IGNORECASE
)
_POWERS = {"T": 12, "G": 9, "g": 9, "M": 6, "k": 3, "K": 3, "m": -3, "u": -6, "n": -9, "p": -12}
_POWERS |= {"\N{MICRO SIGN}": -6, "\N{GREEK SMALL LETTER MU}": -6}


def number(text: str) -> float:
    """Reads a number, which may end in a prefix as in 2.45G, 20k and 200n."""
    text = text.strip()
    if text[-1:] in _POWERS and re.fullmatch(r"[-+]?[\d.]+", text[:-1]):
        return float(f"{text[:-1]}e{_POWERS[text[-1]]}")
    return float(text)


def whole_number(text: str) -> int:
    if re.fullmatch(r"[-+]?\d+", text):
        return int(text)
    if (value := number(text)) % 1 != 0:
        raise ValueError(text)
    return int(value)


def kinds_of(action: argparse.Action) -> list[str]:
    """Returns the kinds of unit that an option takes, which its name or its placeholder tells."""
    if action.dest == "spacing":
        return ["a frequency", "a time"]
    key = (
        "S" if action.dest == "seconds" else "DB" if action.dest.endswith("_db") else action.metavar
    )
    return [_KINDS[name]] if (name := str(key).partition("[")[0]) in _KINDS else []


def describe(kinds: list[str]) -> str:
    return " or ".join(f"{kind}, such as {_EXAMPLES[kind]}" for kind in kinds)


def without_units(text: str, kinds: list[str]) -> str:
    """Rewrites each number of a value or a list without its unit, which must be of these kinds."""

    def plain(found: re.Match[str]) -> str:
        digits, unit = found[1], found[2] or ""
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
                return repr(float(Decimal(digits).scaleb(_POWERS[prefix])))
        raise argparse.ArgumentTypeError(f"{found[0]} has the wrong unit; give {describe(kinds)}")

    return _WITH_UNIT.sub(plain, text) if kinds else text


def carrier_frequency(text: str) -> float:
    if not 1e4 <= (value := number(text)) < float("inf"):
        hint = f"; did you mean {text} {'GHz' if value < 10 else 'MHz'}?" * (0 < value < 1e4)
        raise argparse.ArgumentTypeError(f"{text} Hz is no carrier frequency{hint}")
    return value


def modulation_name(text: str) -> str:
    """Turns spellings such as QAM16, 16-QAM and 4PSK into ours."""
    name = re.sub(r"[-_\s]", "", text.lower())
    if turned := re.fullmatch(r"(qam|psk)(\d+)", name):
        name = turned[2] + turned[1]
    return {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}.get(name, name)
