import numpy as np
import pytest

from tests.signals import AWKWARD, SR, tone
from tfpaper import datasets, dereverb, metrics, use_threads
from tfpaper.dereverb import _stages
from tfpaper.transforms import STFT

Y = AWKWARD["gap"]
SMALL = {"sr": SR, "rt60": 0.1, "n_iter": 10, "stft": STFT(128, 64)}


def solve(y=Y, **options):
    return dereverb.dereverberate(y, **SMALL | options)


def test_reverberant_speech_gets_drier():
    dry = datasets.speech("bundled", duration=2.0)[0]
    room = datasets.rooms("bundled")[1]
    wet = np.convolve(dry.y, room.y)[: len(dry.y)]
    result = dereverb.dereverberate(wet, sr=SR, n_iter=200)
    assert metrics.sdr(dry.y, result.y) > metrics.sdr(dry.y, wet) + 1
    assert result.history["objective"][99] < result.history["objective"][0]


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_signals(name):
    y = solve(AWKWARD[name]).y
    assert (y.shape, y.dtype) == (AWKWARD[name].shape, np.float32)
    assert np.isfinite(y).all()


@pytest.mark.parametrize("stft", [STFT(1103, 441), STFT(256, 128), STFT(256, 32), None])
def test_other_transforms(stft):
    y = solve(tone(), stft=stft).y
    assert (y.shape, y.dtype) == (tone().shape, np.float64)
    assert np.isfinite(y).all()


@pytest.mark.parametrize("scale", [2.0**-20, 32768])
def test_output_scales_with_input(scale):
    np.testing.assert_allclose(solve(scale * Y).y / scale, solve().y, atol=1e-5)


def test_channels_are_kept_apart():
    both = solve(np.stack([Y, Y[::-1]]))
    np.testing.assert_array_equal(both.y, [solve().y, solve(Y[::-1]).y])
    assert both.response.shape == (2, 65, 25)


@pytest.mark.parametrize("joint", [1, 3])
def test_threads_do_not_change_the_result(joint, kernel_threads):
    with use_threads(1):
        one = solve(joint=joint)

    with use_threads(3):
        three = solve(joint=joint)
    assert len(kernel_threads) > 2  # this thread, and at least two others
    np.testing.assert_array_equal(one.y, three.y)
    np.testing.assert_array_equal(one.response, three.response)
    np.testing.assert_array_equal(one.history["objective"], three.history["objective"])


def test_comparison_equals_separate_calls():
    for name, result in dereverb.compare_weightings(Y, **SMALL).items():
        np.testing.assert_array_equal(result.y, solve(weighting=name).y)


def test_callback_sees_earlier_iterates():
    seen = {}
    result = solve(n_iter=20, rho=400, callback=seen.__setitem__)
    assert list(seen) == list(range(2, 21, 2))
    np.testing.assert_array_equal(seen[10], solve(weighting="none", rho=400).y)
    np.testing.assert_array_equal(result.y, solve(n_iter=20, rho=400).y)


def test_every_option_has_an_effect():
    ideal = {"weighting": "ideal", "source": Y}
    changes = [{}, {"rt60": 0.2}, {"rho": 50}, {"bounds": (1, 3)}, {"average": 5}, {"joint": 2}]
    changes += [{"weighting": "none"}, {"weighting": "reweighted"}, {"n_iter": 12}]
    changes += [ideal, ideal | {"average": 3}, ideal | {"bounds": (1, 3)}]
    assert len({solve(**change).y.tobytes() for change in changes}) == len(changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": np.r_[Y, np.nan]}, "NaN"),
        ({"y": Y[:100]}, "the window"),
        ({"y": Y[:1000]}, "25 taps"),
        ({"y": np.stack([Y, Y], axis=1)}, "last axis"),
        ({"weighting": "average"}, "did you mean 'averaged'"),
        ({"weighting": "ideal"}, "dry signal"),
        ({"weighting": "ideal", "source": Y[1:]}, "shape"),
        ({"weighting": "none", "bounds": (1, 2)}, "no effect"),
        ({"weighting": "reweighted", "average": 3}, "no effect"),
        ({"source": Y}, "no effect"),
        ({"average": 2}, "odd"),
        ({"bounds": (2, 1)}, "upper bound"),
        ({"weighting": np.ones_like, "n_iter": 1}, "at least 2"),
        ({"weighting": np.ones_like, "bounds": (1, 2)}, "no effect"),
        ({"weighting": np.transpose}, "weighting function has shape"),
        ({"weighting": np.negative}, "negative"),
        ({"weighting": lambda magnitude: magnitude * np.nan}, "NaN"),
        ({"weighting": np.ones_like, "source": Y, "average": 3}, "no effect"),
        ({"weighting": np.transpose, "source": Y}, "weighting function has shape"),
        ({"weighting": np.negative, "source": Y}, "negative"),
        ({"keep_steady": "no"}, "True or False"),
        ({"n_iter": 1}, "at least 2"),
        ({"rho": 0}, "rho"),
        ({"rt60": 560}, "seconds"),
        ({"rt60": 0.001}, "two hops"),
        ({"y": np.zeros(400_000), "rt60": 20, "stft": STFT(16, 8), "joint": 9}, "GiB"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        solve(**options)


def test_rho_follows_the_iterations():
    np.testing.assert_array_equal(solve(n_iter=250).y, solve(n_iter=250, rho=200).y)


def test_a_function_can_make_the_ideal_weights():
    def equation_6(magnitude):
        return dereverb.weights(magnitude, bounds=(0.01, 5), average=3)

    built_in = solve(weighting="ideal", source=Y[::-1], average=3)
    np.testing.assert_array_equal(solve(weighting=equation_6, source=Y[::-1]).y, built_in.y)


@pytest.mark.parametrize("joint", [1, 3])
def test_a_blind_function_is_called_as_the_papers_rule_is(joint, monkeypatch):
    monkeypatch.setattr(_stages, "_BAND_BYTES", 1)  # the built-in rule now works in bands
    seen = []

    def equation_6(magnitude):
        seen.append(magnitude)
        return dereverb.weights(magnitude, average=3)

    built_in = solve(joint=joint)
    ours = solve(joint=joint, weighting=equation_6)
    np.testing.assert_array_equal(ours.y, built_in.y)
    np.testing.assert_allclose(ours.history["objective"], built_in.history["objective"])
    assert [len(magnitude) for magnitude in seen] == [SMALL["stft"].n_bins] * 5
    assert not np.allclose(seen[0], seen[-1])


def test_a_blind_function_decides_the_weights():
    np.testing.assert_array_equal(solve(weighting=np.ones_like).y, solve(weighting="none").y)


@pytest.mark.parametrize(("n_frames", "n_solved"), [(48, 48), (49, 64), (63, 64)])
def test_without_padding_the_frames_are_still_a_multiple_of_16(n_frames, n_solved):
    seen = []

    def ones(magnitude):
        seen.append(magnitude.shape[1])
        return np.ones_like(magnitude)

    solve(Y[: n_frames * 64 - 1], pad=False, weighting=ones)
    assert set(seen) == {n_solved}


def test_padding_is_appended_silence():
    y = np.pad(Y, (0, 128))  # ends in a silent window, so that more silence changes no frame
    longer = np.pad(y, (0, 24 * 64))  # room for the other 24 of the 25 taps
    np.testing.assert_allclose(solve(longer, pad=False).y[: len(y)], solve(y).y, atol=1e-6)
    assert not np.allclose(solve(y, pad=False).y, solve(y).y, atol=1e-4)
