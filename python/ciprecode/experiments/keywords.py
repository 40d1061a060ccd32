"""Reading a Python call's keywords as a command's options, so that both mean the same."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any, NoReturn

import numpy as np

from ..channels.files.channel_file import ChannelArray
from ..common.faults import SettingError, suggestion
from ..options.parser import Arguments, Parser, flag
from ..options.rig_file import words_for

_ALIASES = {"sample_rate": "rate", "parameters": "parameter"}
_FOR_TERMINALS = {"--help", "--json", "--log", "--plot", "--plot-columns", "--quantity"}


class _Parser(Parser):
    def error(self, message: str) -> NoReturn:
        raise SettingError(message.removeprefix("argument "))


@contextmanager
def in_pythons_words() -> Iterator[None]:
    """Rewrites each `--snr-db` in a refusal as `snr_db`."""
    try:
        yield
    except SettingError as error:
        text = re.sub(
            r"(?<![\w-])--([a-z][a-z-]*)", lambda own: own[1].replace("-", "_"), str(error)
        )
        raise SettingError(text) from error.__cause__


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range | np.ndarray) or hasattr(value, "to_numpy")


def parser_for(add_options: Callable[[Parser], None]) -> Parser:
    add_options(parser := _Parser(allow_abbrev=False))
    return parser


def parse(parser: Parser, command: str, keywords: dict[str, Any], **objects: Any) -> Arguments:
    """Returns the options. None stands for a default, and `objects` are taken as they are."""
    keywords = {_ALIASES.get(name, name): value for name, value in keywords.items()}
    if not isinstance(keywords.get("channel"), str | PurePath | None):
        objects["channel"] = _as_array(keywords.pop("channel"))
    offered = parser.options.keys() - _FOR_TERMINALS
    words = []
    for name, value in keywords.items():
        if flag(name) not in offered:
            hint = suggestion(name, (option[2:].replace("-", "_") for option in sorted(offered)))
            raise TypeError(f"there is no keyword {name!r}{hint}")
        if value is not None:
            words += _words(parser, flag(name), value)
    objects = {name: value for name, value in objects.items() if value is not None}
    parser.set_defaults(command=command, given=parser.given(words) | objects.keys())
    if getattr(arguments := parser.parse_args(words), "rig", None):
        arguments = parser.parse_args([*words_for(command, arguments.rig, arguments), *words])
    vars(arguments).update(objects)
    return arguments


def _as_array(channel: Any) -> ChannelArray:
    values = np.array(channel)
    if values.dtype.kind not in "iufc" or values.ndim < 2 or not values.size:
        raise SettingError(
            "channel must be a file, or an array such as (K, Nt), (time, K, Nt) or "
            "(time, subcarrier, K, Nt)"
        )
    return ChannelArray(values.astype(complex))


def _words(parser: Parser, option: str, value: Any) -> list[str]:
    action = parser.options[option]
    if action.nargs == 0:
        if value not in (True, False):
            raise SettingError(f"{option} is {value!r}; give True or False")
        opposite = f"--no-{option[2:]}"
        return [option] if value else [opposite] if opposite in parser.options else []
    if isinstance(value, dict):  # each user's file or port
        return [f"{option}={user}={place}" for user, place in value.items()]
    if not is_list(value):
        return [f"{option}={value}"]
    if not len(value):
        raise SettingError(f"{option} is an empty list")
    texts = [",".join(map(str, each)) if is_list(each) else str(each) for each in value]
    if parser.repeats(action):
        return [f"{option}={text}" for text in texts]
    return [option, *texts] if any(map(is_list, value)) else [f"{option}={','.join(texts)}"]
