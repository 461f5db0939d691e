"""`eddyline compile`: compile the kernels of the chosen settings ahead of their first use."""

import argparse
import gc

from jobs.commands.flags.settings import add_settings_arguments, load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser)


def main(args: argparse.Namespace) -> int:
    settings = load_settings(args)
    print("Compiling the numeric code for these settings. The first time, that takes up to a minute.", flush=True)
    from eddyline.engine.precompile import rehearse

    gc.disable()  # Numba keeps nearly all that it makes, and looking through that takes a twentieth of the time.
    try:
        rehearse(settings)
    finally:
        gc.enable()
    print("It is compiled and cached.")
    return 0
