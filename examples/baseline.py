"""Decaying transients on a baseline that drifts."""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out
random = np.random.default_rng(0)

time = np.linspace(0, 1, 2000)
spikes = random.uniform(1, 2, time.size) * (random.random(time.size) < 0.01)
# Leading zeros put the start of the response at the kernel's centre.
A = pyias.Convolution(np.r_[np.zeros(100), 0.94 ** np.arange(101)], time.size)
b = random.normal(A @ spikes + 2 * np.exp(-3 * time) + 0.4 * np.sin(10 * time), 0.15)

result = pyias.solve(A, b, bounds=(0, None), background=pyias.Smooth())
print(f"events: {result.support.sum()} of {np.count_nonzero(spikes)}")

with panels(out, "data and background", "events") as (left, right):
    left.plot(b, color="0.7", linewidth=0.6)
    left.plot(result.background)
    right.plot(spikes, color="0.75", linewidth=3)
    right.plot(result.x)
