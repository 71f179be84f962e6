"""Every constant by which a fit judges a record, with where its value comes from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    feedback: float = 0.25
    exact_control: float = 0.95
    pinned_depth: float = 0.05
    pinned_gain: float = 0.3
    few_moves: int = 3
    many_moves: int = 12
    visible_start: float = 0.01
    hidden_start: float = 0.5
    farthest_level: float = 10.0
    wander: float = 0.35
    disturbance: float = 0.015
    moved: float = 0.03
    spoilt: float = 2.0
    nonlinear: float = 0.7
    beyond_chance: float = 600
    stiff: float = 0.4
    clearly: float = 3.5
    compelling: float = 0.1
    resolved: float = 2.0
    decay: float = 3.0
    negligible: float = 0.05
    pole_penalty: float = 3.0
    margin: float = 3.0
    matters: float = 0.04
    shown_gain: float = 0.5
    good: float = 0.2
    poor: float = 0.5
    misfit: float = 0.05
    gross_misfit: float = 0.35


POLICY = Policy()
