"""Time the peers on one record. They pin older libraries than sysid, so they run as a script.

python state_space_peers.py RECORD.npz ORDER
"""

import contextlib
import io
import json
import sys
import time

import numpy as np


def sippy(y, u, order):
    from sippy_unipi import system_identification

    return lambda: system_identification(y.T.copy(), u.T.copy(), "N4SID", SS_fixed_order=order)


def jax_sysid(y, u, order):
    from jax_sysid.models import LinearModel

    def fit():
        model = LinearModel(order, y.shape[1], u.shape[1])
        model.loss(rho_x0=1e-3, rho_th=1e-2)
        model.optimization(lbfgs_epochs=1000, iprint=-1)  # as in its README
        model.fit(y, u)
        return (y - model.predict(model.x0, u)[0]).std()

    return fit


if __name__ == "__main__":
    signals, order, times = np.load(sys.argv[1]), int(sys.argv[2]), {}
    y, u = ((x - x.mean(axis=0)) / x.std(axis=0) for x in (signals["y"], signals["u"]))
    for name, prepare in (("SIPPY", sippy), ("jax-sysid", jax_sysid)):
        with contextlib.suppress(ImportError), contextlib.redirect_stdout(io.StringIO()):
            run = prepare(y, u, order)
            for _ in range(2):  # the first also pays for starting up
                begun = time.process_time()
                left = run()
                times[f"{name}, s of CPU"] = time.process_time() - begun
            if name == "jax-sysid":
                times[f"{name}, errors over outputs"] = float(left)
    print(json.dumps(times))
