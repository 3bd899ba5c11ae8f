"""Spike trains

Each event, such as a neuron's spike in calcium imaging, sets off a transient that decays. The
transients overlap, on a baseline that drifts. pyias finds the events and the baseline together.
"""

import numpy as np
from _picture import command_line, panels

import pyias

out = command_line(__doc__).parse_args().out

# %%
# The kernel is the response to one event. `origin=0` makes it causal: it starts at the event.
random = np.random.default_rng(0)
time = np.linspace(0, 1, 2000)
spikes = random.uniform(1, 2, time.size) * (random.random(time.size) < 0.01)
A = pyias.Convolution(0.94 ** np.arange(101), time.size, origin=0)
b = random.normal(A @ spikes + 2 * np.exp(-3 * time) + 0.4 * np.sin(10 * time), 0.15)

# %%
# The events themselves are sparse, so no `sparsity` is needed. They are positive, and `Smooth`
# takes up the drift.
result = pyias.solve(A, b, bounds=(0, None), background=pyias.Smooth())
print(f"events: {result.support.sum()} of {np.count_nonzero(spikes)}")
print(f"at exactly the right sample: {np.count_nonzero(spikes[result.support])}")

with panels(out, "data and background", "events, on the truth in grey", width=5) as (left, right):
    left.plot(b, color="0.7", linewidth=0.6)
    left.plot(result.background)
    pyias.plot.reconstruction(result, spikes, ax=right, linewidth=1)

# %%
# ## With your own data
#
# - pyias does not estimate the kernel. Fit its decay to an isolated transient first.
# - `result.fitted` is the trace without its noise, and `result.background` the baseline.
# - For many cells with one kernel, use [`Solver.solve_many`](../python.md#many-problems).
