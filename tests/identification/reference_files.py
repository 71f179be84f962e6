"""The third-party records, each read and fitted once."""

from functools import cache

import sysid
from benchmarks import measured

read = cache(measured.read)


@cache
def fit_unaided(folder, name):
    return sysid.fit(read(folder, name))
