from argparse import ArgumentParser, Namespace

from ..diagnosis import CHECKS


def configure(parser: ArgumentParser) -> None:
    """It takes no options."""


def run(arguments: Namespace) -> int:
    healthy = True
    for check in CHECKS:
        passed, text = check.run()
        state = "ok" if passed else "FAILED" if check.required else "missing"
        print(f"{state:<9}{check.name:<23}{text}" + f"\n{'':<9}fix: {check.fix}" * (not passed))
        healthy &= passed or not check.required
    return 0 if healthy else 1
