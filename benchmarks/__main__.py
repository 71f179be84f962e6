"""Run every benchmark, or those that are named: python -m benchmarks [NAME...]"""

import sys
from importlib import import_module

from benchmarks.common import Unavailable

NAMES = (
    "mixed",
    "real_records",
    "validation",
    "measured",
    "tuning",
    "several",
    "state_space",
    "frequency",
    "spectra",
    "physical",
    "actuators",
    "default_call",
    "speed",
    "reading",
    "optimum",
    "coverage",
    "structure",
    "nist",
    "reduction",
    "mutation",
)


def main(names: list[str]) -> int:
    if not set(names) <= set(NAMES):
        print(f"Choose from: {', '.join(NAMES)}.", file=sys.stderr)
        return 2
    for name in names or NAMES:
        print(f"\n== {name} ==", flush=True)
        try:
            import_module(f"benchmarks.{name}").main()
        except Unavailable as reason:
            print(f"Skipped: {reason}.")
        except ModuleNotFoundError as missing:
            print(f"Skipped: {missing.name} is missing. Install the benchmark extra.")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
