"""The constants by which a fit is chosen and judged, with where their values come from.

"The draws" are those of `benchmarks.factors` on seeds below 400, and "the families" those of
`benchmarks.families` on seeds below 100. A size is a share of the response's, unless it says
otherwise.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    # The score

    #: The price of a parameter, in units of log N. BIC has 1, and more draws are wrong with that;
    #: from 1.5 to 2 there is no difference.
    penalty: float = 1.5
    #: The error that any model of a real plant has. With the price above, a parameter must change
    #: the model by about 5 %. From 0.01 to 0.025 the same draws are right.
    tolerance: float = 0.015
    #: The white noise, over the output's range and in 1,000 samples, below which errors do not
    #: count. A judgement: it is about the noise of a good logger.
    floor: float = 0.003

    # What a record shows

    #: The share of the input's changes that the output must explain under feedback. Open-loop
    #: families stay under 0.01, and closed ones are above 0.6.
    feedback: float = 0.25
    #: What may be left of those changes if only the disturbance excites the loop. With no
    #: set-point steps, simulated loops leave about 0.01.
    excitation: float = 0.04
    #: With this many moves a disturbance averages out, and no longer passes for a slow pole.
    many_moves: int = 12
    #: The share of the misfit that a nonlinearity or a sensor's limit must explain to be named.
    #: A judgement: clearly more than all else together.
    most: float = 0.7
    #: The χ² that a nonlinearity must also reach. Linear plants under drift give up to 140.
    beyond_chance: float = 600.0
    #: By how much whitening may raise the size of a free run's errors, in parameters per move. A
    #: plain fit absorbs half of one from a disturbance on average, and this leaves room for chance.
    absorbed: float = 4.0

    # The verdict

    #: The score by which a larger rival may be worse, and still count: about one parameter's price.
    #: On the draws, more only turns right fits from good to fair.
    rival: float = 12.0
    #: The gain's further deviation under a disturbance model or a chosen structure, over its own.
    #: Without it, the families' 95 % intervals hold the truth in 80 % of the runs.
    gain_doubt: float = 1.3
    #: The 95 % uncertainty over a PI controller's band, beyond which a fit is fair, and poor.
    #: A loop with a peak sensitivity of 1.6 bears the first, and is nearly unstable at the second.
    good: float = 0.2
    poor: float = 0.5
    #: An error that a user would notice, and one that leaves little likeness: a plain fit with such
    #: a misfit is fair, and poor. Measured records that a linear model suits leave under 0.04.
    misfit: float = 0.05
    gross_misfit: float = 0.35

    @property
    def close_rival(self) -> float:
        """The same as `rival`, for one that is no larger, or that is to make a fit poor."""
        return self.rival / 2

    @property
    def drift(self) -> float:
        """The drift after a lone step beyond which the gain is in doubt."""
        return self.good / 2


POLICY = Policy()


def price_of(samples: int) -> float:
    """Return the penalty for one parameter."""
    return POLICY.penalty * math.log(samples)


def hides_error(
    whitened: tuple[float, float], plain: tuple[float, float], per_move: float, has_feedback: bool
) -> bool:
    """Tell whether a plain fit explains more of another's disturbance than chance would allow.

    Each is given by the variances of its free run and of that run's errors, and the plain one has
    `per_move` unknowns. Under feedback the input answers a true disturbance too. But only the plant
    can make the output follow a set point, so there its response must not be far the smaller.
    """
    most = 1 + (1 + POLICY.absorbed * per_move) ** 2
    if has_feedback:
        return plain[0] > most * whitened[0]
    return whitened[1] > most * (plain[1] + POLICY.tolerance**2 * plain[0])


def within_tolerance(evidence: float, apart: float) -> float:
    """Return what is left of a gain in deviance, between models that are this far `apart`.

    Every model is off by the tolerance, and that variance adds to the noise's.
    """
    if evidence <= 0:
        return evidence
    return 1 / (1 / evidence + (POLICY.tolerance / apart) ** 2) if apart > 0 else 0.0
