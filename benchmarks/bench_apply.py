"""``tfpaper apply`` on long files: its memory must not grow with their length.

Each side is one run of the whole command in a process of its own. So, unlike in the other rows,
the time is processor time with start-up included, and the memory is the peak resident size.
The longest run needs 30 GB in the temporary folder, which is emptied afterwards.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.harness import Row, Side
from tfpaper import datasets

SR = 48000
DISK_NEEDED = 30e9  # bytes: the input, its decoded copy and two results

# Linux's VmHWM starts afresh with each program, where getrusage would inherit our own peak.
MEASURED_COMMAND = """
import json, re, sys, time
from pathlib import Path
from tfpaper.companion.cli import main

status = main(sys.argv[1:])
kilobytes = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
print(json.dumps({"seconds": time.process_time(), "peak": 1024 * int(kilobytes)}))
sys.exit(status)
"""


def rows() -> Iterator[Row]:
    if sys.platform != "linux" or shutil.disk_usage(tempfile.gettempdir()).free < DISK_NEEDED:
        print("apply is left out: it needs Linux and 30 GB of temporary space", file=sys.stderr)
        return
    music = datasets.music("bundled", sr=SR).y
    surround = np.stack([np.roll(music, channel * SR) for channel in range(6)])
    yield compare("`apply hpss`, 5.1", surround, ["hpss"], minutes=120, beside=2)

    # More iterations take more time, but no more memory.
    speech = np.concatenate([clip.y for clip in datasets.speech("bundled", sr=SR)])
    command = ["dereverb", "-p", "n_iter", "2"]
    work = "`apply dereverb`, 2 iterations, one channel"
    yield compare(work, speech[np.newaxis], command, minutes=6, beside=2)


def compare(work: str, y: np.ndarray, command: list[str], *, minutes: int, beside: int) -> Row:
    """The command on `y`, of shape ``(channel, sample)``, repeated to two lengths."""
    measure(y, command, seconds=2)  # compiles the kernels
    short = measure(y, command, seconds=60 * beside)
    long = measure(y, command, seconds=60 * minutes)
    return Row(
        work=f"{work}, {minutes} minutes at 48 kHz",
        beside=f"{beside} minutes",
        ours=long,
        peer=short,
        quality=f"{long.peak / short.peak:.2f}× the memory",
    )


def measure(y: np.ndarray, command: list[str], *, seconds: int) -> Side:
    """Run ``tfpaper apply`` once, and check that its results are as long as its input."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "input.wav")
        out = Path(folder, "out")
        write_repeated(source, y, length=seconds * SR)
        words = ["apply", *command, source, "--out", out]
        process = subprocess.run(
            [sys.executable, "-c", MEASURED_COMMAND, *words], capture_output=True, text=True
        )
        if process.returncode:
            raise RuntimeError(f"tfpaper apply failed: {process.stderr[-1000:]}")
        lengths = {soundfile.info(path).frames for path in out.iterdir()}
        if lengths != {seconds * SR}:
            raise RuntimeError(f"the results have {lengths} samples, not {seconds * SR}")
    measured = json.loads(process.stdout.splitlines()[-1])
    return Side(seconds=measured["seconds"], peak=measured["peak"], result=None)


def write_repeated(path: Path, y: np.ndarray, *, length: int) -> None:
    """Repeat `y` to `length` samples of 16 bits, without holding them all in memory."""
    loop = (32767 * np.clip(y.T, -1, 1)).astype(np.int16)
    with soundfile.SoundFile(path, "w", SR, len(y), "PCM_16", format="RF64") as sound:
        for start in range(0, length, len(loop)):
            sound.write(loop[: length - start])
