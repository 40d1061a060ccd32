"""A rig file: the options of `transmit`, `receive` and `loopback`, as TOML. See docs/rig.md."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from ..common.faults import SettingError, suggestion
from ..common.text import decode
from ..link.pacing import MAX_DELAY
from .commands import add_loopback, add_receive, add_transmit
from .parser import Parser

VERSION = 1

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_OPTIONS = {"transmit": add_transmit, "receive": add_receive, "loopback": add_loopback}
COMMANDS = tuple(_OPTIONS)
# Each section, and the commands whose options it may hold. Later ones override earlier ones.
_SECTIONS = {
    "link": COMMANDS,
    "transmit": ("transmit",),
    "receive": ("receive",),
    "loopback": ("loopback",),
}
# The commands that have no section, and whose settings each of them takes.
_BORROWERS = {"bench": "transmit", "air": "loopback", "rehearse": "loopback"}
_NOT_IN_FILES = "help", "rig"
# A flag on the left replaces the file's settings on the right as well.
_REPLACES = {
    "out": {"sink", "csi_address"},
    "input": {"source", "user", "csi_address", "seconds"},
    "channel": {"delay_spread", "csi_address"},
    "snr_db": {"peak_snr_db"},
    "doppler_hz": {"user_doppler_hz"},
    "frame_symbols": {"frame_duration"},
    "frame_duration": {"frame_symbols"},
    "waveform": {"packets", "code_rate", "retries", "schedule", "backoff_db"},
}


def words_for(command: str, path: Path, flags: argparse.Namespace) -> list[str]:
    """Returns this command's settings in the file as options, unless a flag replaces them."""
    if command in _BORROWERS:
        own = set(flags.own_options) - {"--seconds", "--json", "--feedback-delay"}
        words = words_for(_BORROWERS[command], path, flags)
        if command != "bench":  # the air's address stands with the settings of the two ends
            words += [
                w for w in words_for("transmit", path, flags) if w.startswith("--air-address=")
            ]
        return [word for word in words if word.partition("=")[0] in own]
    parsers = {name: _parser(name) for name in COMMANDS}
    replaced = set(flags.given)
    for name in flags.given - {"waveform"} if flags.waveform == "ofdm" else flags.given:
        replaced |= _REPLACES.get(name, set())
    chosen: dict[str, list[str]] = {}
    sections = _load(path)
    for section, commands in _SECTIONS.items():
        for key, value in sections.get(section, {}).items():
            option, place = f"--{key.lower().replace('_', '-')}", f"{path}: {key} in [{section}]"
            takers = [name for name in commands if option in _settings(parsers[name])]
            if not takers:
                raise SettingError(f"{place} is not a setting{_hint(option, commands, parsers)}")
            parser = parsers[command if command in takers else takers[0]]
            words = _as_words(parser, option, value, place)
            no_packets = "packets" in replaced - flags.given and str(value).lower() == "auto"
            if option == "--modulation" and no_packets:
                continue
            if command in takers and parser.options[option].dest not in replaced:
                chosen[parser.options[option].dest] = words
    if command == "loopback" and "max_delay" not in replaced:  # as the rig will have it
        sending = [w for w in words_for("transmit", path, flags) if w.startswith("--max-delay=")]
        chosen.setdefault("max_delay", sending or [f"--max-delay={MAX_DELAY}"])
    return [word for words in chosen.values() for word in words]


def _parser(command: str) -> Parser:
    _OPTIONS[command](parser := Parser())
    return parser


def _settings(parser: Parser) -> list[str]:
    return [name for name, action in parser.options.items() if action.dest not in _NOT_IN_FILES]


def _hint(option: str, commands: tuple[str, ...], parsers: dict[str, Parser]) -> str:
    if home := next((name for name in COMMANDS if option in _settings(parsers[name])), None):
        return f" there; move it to [{home}]"
    keys = {name[2:].replace("-", "_") for each in commands for name in _settings(parsers[each])}
    return suggestion(option[2:].replace("-", "_"), sorted(keys))


def _load(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise SettingError(
            f"there is no rig file {path}; `ciprecode rig --help` says how to make one"
        )
    text = decode(path.read_bytes())
    try:
        sections = {key.lower(): value for key, value in tomllib.loads(text).items()}
    except tomllib.TOMLDecodeError as error:
        advice = 'Put text such as "2.45 GHz" in quotes, and a path with backslashes in single ones'
        if found := re.search(r"^\s*(\w+)\s*=\s*(True|TRUE|False|FALSE)\b", text, re.MULTILINE):
            advice = f"TOML spells it in lower case: {found[1]} = {found[2].lower()}"
        raise SettingError(f"{path} is not TOML: {error}. {advice}") from None
    if (version := sections.pop("format_version", VERSION)) not in (VERSION, str(VERSION)):
        raise SettingError(f"{path} has format version {version}; upgrade gr-ciprecode")
    if not sections:
        raise SettingError(f"{path} holds no settings; `ciprecode rig` writes a file to start from")
    for name, settings in sections.items():
        if not isinstance(settings, dict):
            raise SettingError(f"{path}: {name} must stand in a section such as [link]")
        if name not in _SECTIONS:
            raise SettingError(f"{path}: [{name}] is no section{suggestion(name, _SECTIONS)}")
    return sections


def _as_words(parser: Parser, option: str, value: Any, place: str) -> list[str]:
    action = parser.options[option]
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise SettingError(f"{place} is {value!r}; write true or false, without quotes")
        opposite = f"--no-{option[2:]}"
        return [option] if value else ([opposite] if opposite in parser.options else [])
    items = value if isinstance(value, list) else [value]
    if not items or any(isinstance(item, bool | dict | list) for item in items):
        raise SettingError(f"{place} is {value!r}; write a number, or text in quotes")
    texts = list(map(str, items))
    texts = texts if parser.repeats(action) else [",".join(texts)]
    for text in texts:
        try:
            parser.convert(action, text)
        except argparse.ArgumentError as error:
            raise SettingError(f"{place}: {error.message}") from None
    return [f"{option}={text}" for text in texts]
