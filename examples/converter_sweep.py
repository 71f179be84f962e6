"""Identify a resonant converter's inductance and voltages from a simulated sweep."""

import matplotlib.pyplot as plt
import numpy as np

import sysid

# The sweep: 1 kHz to 200 kHz with errors of 2 %, of a converter with 197 µH, 14 V and 1.95 V.
omega = 2 * np.pi * np.geomspace(1e3, 2e5, 200)
noise = 0.014 * np.random.default_rng(1).standard_normal((len(omega), 2)) @ [1, 1j]
response = sysid.models.converter()()(1j * omega) * (1 + noise)
sweep = sysid.FrequencyRecord(omega, response, units={"time": "s"})

# L and C enter only as a product, so the capacitor is taken as known, as is the switching rate.
guess = sysid.models.converter(L=150e-6, Vin=12, Vout=3)
fit = sysid.fit(sweep, guess, fixed={"C": 100e-9, "ws": 2 * np.pi * 40e3})
print(fit, end="\n\n")
print("With no physics, the sweep gives:", sysid.fit(sweep).model)

fit.plot()
plt.show()
