"""Error correction, against the message that was sent and a linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

import sparsense as ss


def ruined(code, errors, lost=0, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    n, k = code.generator.shape
    message, order = rng.standard_normal(k), rng.permutation(n)
    word = code.encode(message) + noise * rng.standard_normal(n)
    word[order[:errors]] += rng.choice([-1, 1], errors) * 10 ** rng.uniform(0, 2, errors)
    word[order[errors : errors + lost]] = np.nan
    return message, word, np.sort(order[: errors + lost])


@pytest.mark.parametrize("noise_norm", [None, 0])
@pytest.mark.parametrize("dtype", "dD")
def test_a_given_generator(dtype, noise_norm):
    code = ss.coding.Code(ss.sensing.gaussian(80, 30, dtype=dtype))
    message, word, places = ruined(code, 10)
    decoded = code.decode(word, noise_norm=noise_norm)
    np.testing.assert_allclose(decoded.message, message, atol=1e-4)
    assert (np.flatnonzero(decoded.errors) == places).all()


def test_l1_decoding_is_least_absolute_deviations_even_when_it_fails():
    code = ss.coding.random_code(40, 20)
    word, B = ruined(code, 25)[1], code.generator.to_dense()
    with pytest.warns(ss.UndersamplingWarning, match="too many errors"):
        decoded = code.decode(word, noise_norm=0)
    best = linprog(-word, A_eq=B.T, b_eq=np.zeros(20), bounds=(-1, 1))
    assert np.abs(word - B @ decoded.message).sum() == pytest.approx(-best.fun, rel=1e-5)


def test_lost_entries_cost_less_than_errors():
    code = ss.coding.random_code(128, 64)
    message, word, places = ruined(code, 4, lost=35)
    decoded = code.decode(word, noise_norm=0)
    np.testing.assert_allclose(decoded.message, message, atol=1e-4)
    assert (np.flatnonzero(decoded.errors) == places).all()
    with pytest.raises(ss.InputError, match="can restore 64"):
        code.decode(ruined(code, 0, lost=65)[1])


def test_as_many_lost_entries_as_checks():
    code = ss.coding.random_code(8, 2)
    message, word, _ = ruined(code, 0, lost=6)
    np.testing.assert_allclose(code.decode(word).message, message, atol=1e-5)


def test_errors_among_noise():
    code = ss.coding.Code(np.linalg.qr(ss.sensing.gaussian(120, 40))[0])
    message, word, places = ruined(code, 10, noise=0.01)
    decoded = code.decode(word)
    error = np.linalg.norm(decoded.message - message) / np.linalg.norm(message)
    assert error < 0.02
    assert error / 3 < decoded.uncertainty < 3 * error
    assert (np.flatnonzero(decoded.errors) == places).all()


def test_a_single_precision_batch_with_a_burst_and_a_clean_word():
    code = ss.coding.random_code(2000, 1000)
    messages = np.random.default_rng(0).standard_normal((1000, 2), np.float32)
    words = code.encode(messages)
    words[700:900, 0] = 0
    decoded = code.decode(words)
    assert decoded.message.dtype == np.float32
    np.testing.assert_allclose(decoded.message, messages, atol=1e-3)
    assert not decoded.errors[:, 1].any()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ss.coding.Code(np.ones((4, 2))), "dependent"),
        (lambda: ss.coding.random_code(4, 4), "above k"),
        (lambda: ss.coding.random_code(4, 2).encode([1, 2, 3]), "length 2"),
        (lambda: ss.coding.random_code(4, 2).decode([1, 2, 3, np.inf]), "infinite"),
    ],
)
def test_bad_codes_and_words(call, words):
    with pytest.raises(ss.InputError, match=words):
        call()
