"""Send a signal over a channel that ruins a sixth of the numbers and loses a burst of them."""

import argparse

import numpy as np
import pywt
from matplotlib.figure import Figure

import sparsense as ss

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", help="where to save the figure")
parser.add_argument("--signal", help="a file with a vector; by default a heartbeat")
options = parser.parse_args()
rng = np.random.default_rng(0)

message = np.ravel(ss.io.load(options.signal) if options.signal else pywt.data.ecg()).astype(float)
k, n = len(message), 2 * len(message)
code = ss.coding.random_code(n, k)
received = code.encode(message)
ruined = rng.choice(n, n // 6, replace=False)
received[ruined] += 5 * received.std() * rng.standard_normal(len(ruined))
received[n // 2 : n // 2 + n // 25] = np.nan
decoded = code.decode(received, noise_norm=0)
error = np.linalg.norm(decoded.message - message) / np.linalg.norm(message)
print(f"{np.count_nonzero(decoded.errors)} of {n} numbers corrected; relative error {error:.1e}")

figure = Figure(figsize=(8, 4), layout="constrained")
top, bottom = figure.subplots(2, 1)
top.plot(received, ".", color="0.7", ms=2)
wrong = np.flatnonzero(decoded.errors)
top.plot(wrong, received[wrong], ".", color="C1", ms=3)
top.set_title("The received word, with the errors that were found")
bottom.plot(code.generator.H(np.nan_to_num(received)), color="0.7", lw=0.5, label="least squares")
bottom.plot(decoded.message, color="C0", label="ℓ1 decoding")
bottom.set_title("The message")
bottom.legend(ncols=2, loc="lower right")
figure.savefig(options.output, dpi=90)
