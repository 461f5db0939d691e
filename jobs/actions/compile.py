"""Compiles kernels ahead of their first use."""

from eddyline.config.settings import Settings


def compile_kernels(settings: Settings) -> None:
    print("Compiling the numeric code for these settings. The first time, that takes a minute or two.", flush=True)
    from eddyline.engine.rehearsal import rehearse

    rehearse(settings)
    print("It is compiled and cached.")
