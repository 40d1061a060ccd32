"""A parser that takes what GNU Radio's users type, and suggests what they may have meant."""

import argparse
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn

from ..common.faults import log, suggestion
from .values import count, describe, kinds_of, number, whole_number, without_units

Arguments = argparse.Namespace


class Idle(NamedTuple):
    """A case in which an option does nothing, so that giving it deserves a warning."""

    reason: str
    holds: Callable[[Arguments], object]


def warn_of_idle_options(arguments: Arguments) -> None:
    """Warns once of each given option that does nothing, with the first reason that holds."""
    reasons: dict[str, str] = {}
    for case, name in arguments.idle_options:
        if name in arguments.given and getattr(arguments, name) != "" and case.holds(arguments):
            reasons.setdefault(name, case.reason)
    for reason in dict.fromkeys(reasons.values()):
        names = sorted(name for name, own in reasons.items() if own == reason)
        log.warning("%s, so %s will do nothing", reason, ", ".join(map(flag, names)))


def flag(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"


def _wanted(action: argparse.Action) -> str:
    """Says what an option takes, where argparse would give the name of a function of ours."""
    if kinds := kinds_of(action):
        return describe(kinds)
    name = getattr(action.type, "__name__", "")
    return {"int": "a whole number", "count": "a whole number from 0"}.get(name, "a number")


class Parser(argparse.ArgumentParser):
    """argparse has no public hooks for these, so this class alone touches its inner parts."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._idle: list[tuple[Idle, str]] = []
        super().__init__(*arguments, **options)
        self.set_defaults(idle_options=self._idle, own_options=self.options)
        self.register("type", float, number)
        self.register("type", int, whole_number)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    def add_argument(self, *names: Any, **options: Any) -> Any:
        """Also takes `idle`, a list of the cases in which the option does nothing."""
        return self._add(super().add_argument, (), *names, **options)

    def add_argument_group(self, *texts: Any, idle: Sequence[Idle] = (), **options: Any) -> Any:
        """Makes a group whose options take `idle` too, and all do nothing in these cases."""
        group: Any = super().add_argument_group(*texts, **options)
        group.add_argument = partial(self._add, group.add_argument, idle)
        return group

    def _add(
        self, add: Any, shared: Sequence[Idle], *names: str, idle: Sequence[Idle] = (), **rest: Any
    ) -> argparse.Action:
        action = add(*names, **rest)
        if action.type in (int, count):
            action.metavar = action.metavar or "N"
        self._idle += [(case, action.dest) for case in (*shared, *idle)]
        return action

    def idle_when(self, case: Idle, *settings: str) -> None:
        """Adds a case to options that are declared elsewhere, such as those of all commands."""
        self._idle += [(case, name) for name in settings]

    @property
    def options(self) -> dict[str, argparse.Action]:
        return self._option_string_actions

    def given(self, words: list[str]) -> set[str]:
        """Returns the names of the settings that these words of a command line give."""
        for action in self._actions:
            actions = action.choices if isinstance(action, argparse._SubParsersAction) else {}
            if inner := actions.get("".join(words[:1]).lower()):
                return inner.given(words[1:])
        names = (word.partition("=")[0] for word in words)
        return {self.options[name].dest for name in names if name in self.options}

    def repeats(self, action: argparse.Action) -> bool:
        """Tells whether an option is given once for each of its values."""
        return isinstance(action, argparse._AppendAction)

    def convert(self, action: argparse.Action, text: str) -> None:
        """Raises ArgumentError unless the option takes this value."""
        self._check_value(action, self._get_value(action, text))

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuses what it does not know, while it still knows this command's options."""
        arguments, others = super().parse_known_args(args, namespace)
        if others:
            wrong = next((word for word in others if word.startswith("--")), others[0])
            hint = (
                suggestion(wrong.partition("=")[0], self.options) if wrong.startswith("-") else ""
            )
            self.error(f"unrecognized arguments: {' '.join(others)}{hint}")
        return arguments, others

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n`{self.prog} --help` lists the options.\n")

    def _get_value(self, action: argparse.Action, arg_string: str) -> Any:
        try:
            arg_string = without_units(arg_string, kinds_of(action))
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(action, str(error)) from None
        is_name = action.choices and arg_string.lower() in action.choices
        try:
            return super()._get_value(action, arg_string.lower() if is_name else arg_string)
        except argparse.ArgumentError as error:
            if not isinstance(error.__context__, ValueError):
                raise
            text = f"invalid value {arg_string!r}; give {_wanted(action)}"
            raise argparse.ArgumentError(action, text) from None

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            choices = list(map(str, action.choices))
            text = f"invalid choice: {value!r} (choose from {', '.join(choices)})"
            raise argparse.ArgumentError(action, text + suggestion(str(value), choices))
