"""Every constant by which a fit judges a record, with where its value comes from.

"The families" are those of the benchmarks, on seeds below 100, and "the files" are measured
records of heaters, ovens, motors, tanks and circuits. A size is a share of the response's, unless
it says otherwise.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    floor: float = 0.003
    tolerance: float = 0.015
    penalty: float = 1.5
    free_run: float = 0.0
    rival: float = 6.0
    # Feedback

    #: The share of the input's changes that the output must explain. Open-loop files and families
    #: stay under 0.01, and closed loops are above 0.6.
    feedback: float = 0.25
    #: What may be left of those changes if only the disturbance excites the loop. With no
    #: set-point steps, simulated loops leave about 0.01.
    excitation: float = 0.04

    # Sensor limits

    #: How far the model must run past the limit, over the output's range. It is twice the swing of
    #: a room, and a third of what the floors in the files give.
    pinned_depth: float = 0.04
    #: The misfit without the pinned samples, over that with them: a tenth of the squared error.
    pinned_gain: float = 0.3

    # The start

    #: With fewer moves than this, a step or a pulse, a transient can stand in for the response.
    few_moves: int = 3
    #: How far the output must move before the input does, over its range: half of the least swing
    #: of a room that a test would notice.
    visible_start: float = 0.01
    #: The share of the cost that may be left by a transient which the start does not show. A
    #: judgement: it must explain as much as all the other errors together.
    hidden_start: float = 0.5
    #: How many ranges of the input an earlier level may lie beyond the record's levels, or 0. It
    #: only rules out the absurd.
    farthest_level: float = 10.0

    # The disturbance

    #: The least misfit that is worth a disturbance model. Clean measured heaters leave 0.011, and a
    #: room that swings by 1 % leaves 0.017.
    disturbance: float = 0.015
    #: How sharply the errors must bend where the response is still, over where it moves. Disturbed
    #: families give over 0.43, and a missing zero or a nonlinearity mostly under 0.3.
    wander: float = 0.35
    #: The same after a step or a pulse, whose model error has fewer places to show. A swinging room
    #: gives over 0.67, and a measured oven 0.44.
    lone_wander: float = 0.62
    #: The same, where whitening worsens the free run as below: model error never bends more where
    #: the response is still.
    plain_wander: float = 1.0
    #: The share of the whitened errors that the input may explain. Disturbed families give 0, and
    #: a missing resonance 0.026 and more.
    input_share: float = 0.02
    #: With this many independent samples' worth, coloured noise averages out. A random walk, less
    #: what a fit absorbs of it, is worth 1 to 17.
    independent: float = 20.0
    #: How far whitening must move the plant. Stationary noise moves it by up to 0.012.
    moved: float = 0.03
    #: The factor by which whitening may worsen a free run that was good. Disturbed families stay
    #: under 1.6, with few exceptions.
    spoilt: float = 2.0
    #: By how much it may raise that run's squared error, times the number of moves. Five
    #: parameters absorb about 5/moves of a disturbance on average, and this leaves room for chance.
    absorbed: float = 40.0
    #: With this many moves a disturbance averages out, and no longer passes for a slow pole.
    many_moves: int = 12
    #: The gain's further deviation under a disturbance model or a chosen structure, over its own.
    #: Without it, the families' 95 % intervals hold the truth in 80 % of the runs.
    gain_doubt: float = 1.3
    #: The share of the misfit that a gain which depends on the input must explain, and its χ².
    #: Strongly nonlinear files give over 0.9 and 1,500, and linear plants in open loop up to 140.
    nonlinear: float = 0.7
    beyond_chance: float = 600.0

    # The structure

    #: The misfit that a zero or an integrator must leave, over the pilot's, to replace the pilot.
    #: A measured duct with two time scales leaves 0.15.
    stiff: float = 0.4
    #: Beyond BIC's, for each pole, since the search for it has more freedom than one parameter.
    pole_penalty: float = 3.0
    #: Beyond BIC's, in units of log N, for each further parameter unless only noise is left. A
    #: judgement, since a disturbance model is itself fitted, and may be wrong.
    margin: float = 3.0
    #: The misfit that each further parameter may leave, where none leaves only noise. Spare
    #: ones leave 0.87 of a measured chiller's.
    paid: float = 0.75
    #: The least change of the step response, over its size, that is worth a pole or a zero: twice
    #: a room's swing.
    matters: float = 0.04
    #: The share of its gain that the record must show of a model: most is then no extrapolation.
    shown_gain: float = 0.5
    #: How many time constants of a mode the record must hold: by then 95 % of it is over.
    decay: float = 3.0
    #: The most time constants in one sample interval: the next sample then sees 14 % of the mode.
    resolved: float = 2.0
    #: The error that a suspect model may leave, over the best other's, and be taken all the same.
    #: A judgement: a hundredth of the cost.
    compelling: float = 0.1
    #: Standard errors by which an unstable pole must lie right of 0. An integrator's does so by
    #: chance once in 4,000 runs.
    clearly: float = 3.5
    #: The standard error up to which a delay or an offset is known to be small, over the slowest
    #: lag or the output's range. Leaving it out then moves the gain by under 10 %.
    negligible: float = 0.05

    # The verdict

    #: The 95 % uncertainty over a PI controller's band, beyond which a fit is fair, and poor.
    #: A loop with a peak sensitivity of 1.6 bears the first, and is nearly unstable at the second.
    good: float = 0.2
    poor: float = 0.5
    #: The model's own misfit beyond which it is fair, and poor. Measured files that a linear model
    #: describes well leave under 0.04.
    misfit: float = 0.05
    gross_misfit: float = 0.35


POLICY = Policy()
