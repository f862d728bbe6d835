"""Test signals, and files made of them with soundfile and PyAV."""

from fractions import Fraction

import av
import numpy as np
import soundfile
from scipy import signal

SR = 16000
FILM_RATE = 48000


def tone(sr=SR, seconds=1.0, hz=440):
    return (0.5 * np.sin(2 * np.pi * hz * np.arange(round(sr * seconds)) / sr)).astype(np.float32)


def noise(seconds=2.0):
    return np.random.default_rng(0).uniform(-0.5, 0.5, round(SR * seconds)).astype(np.float32)


def rumble(seconds, seed=0):
    """Noise below 1 kHz at the rate of a film, whose waveform survives any lossy codec."""
    white = np.random.default_rng(seed).normal(size=round(seconds * FILM_RATE))
    lowpass = signal.butter(4, 1000, fs=FILM_RATE, output="sos")
    return 0.5 * signal.sosfilt(lowpass, white).astype(np.float32)


def time_in(y, *, of, at):
    """The time in `y` at which the quarter second of `of` that begins at `at` is found."""
    start = round(at * FILM_RATE)
    excerpt = of[start : start + FILM_RATE // 4]
    return signal.correlate(y, excerpt, "valid").argmax() / FILM_RATE


def write(path, y, sr=SR, container="WAV", subtype=None):
    soundfile.write(path, y.T, sr, subtype, format=container)
    return path


def encode(path, y, codec, *, sr=SR, layout="mono", **options):
    """A file with sound alone. `y` has its channels in the order of a WAV."""
    with av.open(str(path), "w", container_options=options) as media:
        stream = media.add_stream(codec, rate=sr, layout=layout)
        media.mux(stream.encode(_frame(y, sr, layout)) + stream.encode(None))
    return path


def film(path, *tracks, codec, picture="mpeg4", seconds=8, retime=None, **options):
    """A black film with these sound tracks.

    `retime` maps the time of each packet of sound to a new time, or to None to leave it out.
    """
    with av.open(str(path), "w", container_options=options) as media:
        video = media.add_stream(picture, rate=25)
        video.width = 32
        video.height = 32
        streams = [media.add_stream(codec, rate=FILM_RATE, layout="mono") for _ in tracks]

        packets = []
        for number in range(round(25 * seconds)):
            frame = av.VideoFrame.from_ndarray(np.zeros((48, 32), np.uint8), format="yuv420p")
            frame.pts = number
            packets += video.encode(frame)
        packets += video.encode(None)
        for stream, y in zip(streams, tracks, strict=True):
            sound = stream.encode(_frame(y, FILM_RATE, "mono")) + stream.encode(None)
            packets += _retimed(sound, retime) if retime else sound
        media.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def overwrite(path, *, share, n_bytes):
    """Zero some bytes, this share of the way into a file."""
    raw = bytearray(path.read_bytes())
    start = round(share * len(raw))
    raw[start : start + n_bytes] = bytes(n_bytes)
    path.write_bytes(raw)


def _frame(y, sr, layout):
    interleaved = np.ascontiguousarray(y.T).reshape(1, -1)
    frame = av.AudioFrame.from_ndarray(interleaved, format="flt", layout=layout)
    frame.sample_rate = sr
    frame.time_base = Fraction(1, sr)
    frame.pts = 0
    return frame


def _retimed(packets, retime):
    kept = []
    for packet in packets:
        time = retime(float(packet.pts * packet.time_base))
        if time is not None:
            packet.pts = round(time / packet.time_base)
            packet.dts = packet.pts
            kept.append(packet)
    return kept
