"""`eddyline compile`: compile the kernels of the chosen settings ahead of their first use."""

import argparse

from jobs.actions.compile import compile_kernels
from jobs.commands.flags.settings import add_settings_arguments, load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser)


def main(args: argparse.Namespace) -> int:
    compile_kernels(load_settings(args))
    return 0
