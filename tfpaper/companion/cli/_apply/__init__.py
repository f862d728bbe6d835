"""``tfpaper apply``: one method on whole files, with no notebook.

This module is the parser, and `_batch` does the work. Nothing heavy is imported at the top, so that
``tfpaper --help`` answers at once.
"""

import argparse

_METHODS = """\
methods:
  hpss      split music into pitched sound and drums
            writes STEM_harmonic.wav and STEM_percussive.wav
  dereverb  take the reverberation out of speech; it is not meant for music
            writes STEM_dry.wav
  periodic  separate voices or melodic instruments by their pitch, on one channel
            writes STEM_source1.wav, STEM_source2.wav, ... and STEM_f0.csv

examples:
  tfpaper apply hpss song.flac --out parts
  tfpaper apply dereverb lectures --out dry -p rt60 0.8
  tfpaper apply dereverb film.mkv --track 2 --offset 600 --duration 90
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of ``tfpaper apply`` on its parser."""
    parser.epilog = _METHODS
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("name", metavar="NAME", help="hpss, dereverb (for speech) or periodic")
    parser.add_argument(
        "names",
        nargs="+",
        metavar="FILE",
        help="audio, a film, a folder of them, or a pattern such as '*.flac'",
    )
    parser.add_argument(
        "--out",
        default=".",
        metavar="DIR",
        help="where the results go; a folder's tree is mirrored there (default: where you are)",
    )
    parser.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set an option of the method, such as rt60 or n_sources",
    )
    parser.add_argument(
        "--offset",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="start this far into each file (default: 0)",
    )
    parser.add_argument(
        "--duration",
        type=float,
        metavar="SECONDS",
        help="stop after this long (default: at the end)",
    )
    parser.add_argument(
        "--track",
        type=int,
        metavar="N",
        help="which sound track of a film to take, counting from 1 (default: the first)",
    )


def main(arguments: argparse.Namespace) -> int:
    """Run ``tfpaper apply``. Return 0, or 1 if any file failed; bad options raise ValueError."""
    from tfpaper.audio._extract import Selection
    from tfpaper.companion.cli._apply._batch import apply

    return apply(
        arguments.name,
        arguments.names,
        out=arguments.out,
        typed_options=arguments.p,
        selection=Selection(
            offset=arguments.offset, duration=arguments.duration, track=arguments.track
        ),
    )
