"""Every constant by which a fit judges a record, with where its value comes from.

"The families" are those of the benchmarks, on seeds below 100, and "the files" are measured
records of heaters, ovens, motors, tanks and circuits. A size is a share of the response's, unless
it says otherwise.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    # Feedback

    #: The share of the input's changes that the output must explain. Open-loop files and families
    #: stay under 0.01, and closed loops are above 0.6.
    feedback: float = 0.25
    #: What may be left of those changes if only the disturbance excites the loop. The families
    #: leave under 0.01 with no set-point steps, and over 0.05 with them.
    excitation: float = 0.04

    # Sensor limits

    #: How far the model must run past the limit, over the output's range. Sensor floors give 0.11
    #: and more; a settled output with a swinging room gives up to 0.02.
    pinned_depth: float = 0.04
    #: The misfit without the pinned samples, over that with them. Floors give about 0.1.
    pinned_gain: float = 0.3

    # The start

    #: With fewer moves than this, a step or a pulse, a transient can stand in for the response.
    few_moves: int = 3
    #: How far the output must move before the input does, over its range: half of the least swing
    #: of a room that a test would notice.
    visible_start: float = 0.01
    #: The share of the cost that may be left by a transient which the start does not show. Model
    #: error alone leaves over 0.7 in the families, and true transients under 0.1.
    hidden_start: float = 0.5
    #: How many ranges of the input an earlier level may lie beyond the record's levels, or 0.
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
    #: How far whitening must move the plant. Stationary noise moves it by up to 0.012.
    moved: float = 0.03
    #: The factor by which whitening may worsen a free run that was good. Disturbed families stay
    #: under 1.6, with few exceptions.
    spoilt: float = 2.0
    #: By how much it may raise that run's squared error, times the number of moves. Disturbed
    #: families stay under 15, and a nonlinear motor gives over 100.
    absorbed: float = 40.0
    #: With this many moves a disturbance averages out, and no longer passes for a slow pole.
    many_moves: int = 12
    #: The gain's further deviation under a disturbance model or a chosen structure, over its own.
    #: Without it, the families' 95 % intervals hold the truth in 80 % of the runs.
    gain_doubt: float = 1.3
    #: The share of the misfit that a gain which depends on the input must explain, and its χ².
    #: Nonlinear files give over 0.9 and 1,500; linear families give up to 260.
    nonlinear: float = 0.7
    beyond_chance: float = 600.0

    # The structure

    #: The misfit that a zero or an integrator must leave, over the pilot's, to replace the pilot.
    #: True ones leave under 0.2, and drift over 0.6.
    stiff: float = 0.4
    #: Beyond BIC's, for each pole. It keeps spare poles under 2 % of the runs with coloured noise.
    pole_penalty: float = 3.0
    #: Beyond BIC's, in units of log N, for each further parameter unless only noise is left.
    margin: float = 3.0
    #: The misfit that each further parameter may leave, where none leaves only noise. True zeros
    #: leave under 0.5, and spare ones over 0.85.
    paid: float = 0.75
    #: The least change of the step response, over its size, that is worth a pole or a zero: twice
    #: the room's swing. Measured third-order circuits and two time scales give over 0.06.
    matters: float = 0.04
    #: The share of its gain that the record must show of a model.
    shown_gain: float = 0.5
    #: How many time constants of a mode the record must hold: by then 95 % of it is over.
    decay: float = 3.0
    #: The most time constants in one sample interval: the next sample then sees 14 % of the mode.
    resolved: float = 2.0
    #: The error that a suspect model may leave, over the best other's, and be taken all the same.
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
