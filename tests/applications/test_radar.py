"""Delay-Doppler detection, on echoes that the tests make from the formula."""

import numpy as np
import pytest

import sparsense as ss


def scene(m, count, seed):
    rng = np.random.default_rng(seed)
    delays, dopplers = np.divmod(rng.choice(m * m, count, replace=False), m)
    return delays, dopplers - m // 2, 0.85 ** np.arange(count) * np.exp(7j * rng.random(count))


def received(sent, delays, dopplers, gains):
    tones = np.exp(2j * np.pi * np.arange(len(sent)) / len(sent))
    targets = zip(delays, dopplers, gains, strict=True)
    return sum(gain * tones**shift * np.roll(sent, delay) for delay, shift, gain in targets)


def noise(m, seed):
    return np.random.default_rng(seed).standard_normal(2 * m).view(complex) / 2**0.5


@pytest.mark.parametrize(
    ("m", "kind", "dtype", "scale"),
    [(59, "alltop", "D", 1), (64, "steinhaus", "F", 1e-12), (60, "rademacher", "D", 1e100)],
)
def test_seven_targets_exactly(m, kind, dtype, scale):
    sent, (delays, dopplers, gains) = 3 * ss.radar.pulse(m, kind), scene(m, 7, m)
    y = received(sent, delays, dopplers, gains)
    np.testing.assert_allclose(ss.radar.echo(sent, delays, dopplers, gains), y, atol=1e-12)
    found = ss.radar.detect(sent, (scale * y).astype(dtype))
    assert (found.delays == delays).all()
    assert (found.dopplers == dopplers).all()
    assert found.gains.dtype == dtype
    np.testing.assert_allclose(found.gains, scale * gains, rtol=1e-5)


def test_a_target_under_the_sidelobes_is_found_in_noise():
    sent = ss.radar.pulse(59)
    y = received(sent, [10, 31], [4, -9], [1, 0.02]) + 1e-3 * noise(59, 0)
    image = np.abs(ss.radar.matched_filter(sent, y))
    assert image[10, 29 + 4] == image.max() == pytest.approx(1, abs=0.01)
    assert (image > image[31, 29 - 9]).sum() > 100
    for limits in ({}, {"max_delay": 35, "max_doppler": 9}):
        found = ss.radar.detect(sent, y, **limits)
        assert (found.delays.tolist(), found.dopplers.tolist()) == ([10, 31], [4, -9])


def test_a_crowded_scene_of_equal_targets():
    sent, (delays, dopplers, gains) = ss.radar.pulse(59), scene(59, 11, 0)
    found = ss.radar.detect(sent, received(sent, delays, dopplers, gains / np.abs(gains)))
    assert sorted(zip(found.delays, found.dopplers, strict=True)) == sorted(
        zip(delays, dopplers, strict=True)
    )


def test_a_hopeless_scene_and_an_ambiguous_pulse_are_warned_of():
    sent = ss.radar.pulse(23)
    with pytest.warns(ss.UndersamplingWarning, match="unexplained"):
        ss.radar.detect(sent, received(sent, *scene(23, 20, 0)), off_grid=False, noise_norm=0)
    sweep = np.exp(1j * np.pi * np.arange(24) ** 2 / 24)
    with pytest.warns(ss.UndersamplingWarning, match="same echo"):
        ss.radar.detect(sweep, received(sweep, [3], [2], [1]))


def test_targets_between_cells():
    sent, delays, dopplers = ss.radar.pulse(59), [3.3, 40.5, 58.2], [-7.45, 0.2, 12.0]
    y = ss.radar.echo(sent, delays, dopplers, [1, 0.5j, -0.2]) + 1e-3 * noise(59, 1)
    found = ss.radar.detect(sent, y)
    np.testing.assert_allclose([found.delays, found.dopplers], [delays, dopplers], atol=0.02)
    assert (
        ss.radar.detect(sent, y, off_grid=False, noise_norm=1).unexplained > 50 * found.unexplained
    )


def test_noise_and_silence_hold_no_target():
    sent = ss.radar.pulse(23)
    for seed in range(4):
        assert len(ss.radar.detect(sent, noise(23, seed), off_grid=bool(seed), noise_norm=10)) == 0
    assert str(ss.radar.detect(sent, np.zeros(23))).startswith("0 targets")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ss.radar.pulse(60), "59 and 61"),
        (lambda: ss.radar.detect(np.ones(5), np.ones(6)), "one period"),
        (lambda: ss.radar.detect(np.zeros(5), np.ones(5)), "all zero"),
        (lambda: ss.radar.echo(np.ones(5), [1, 2], [1, 2, 3]), "one value for each"),
    ],
)
def test_bad_radar_input(call, words):
    with pytest.raises(ss.InputError, match=words):
        call()
