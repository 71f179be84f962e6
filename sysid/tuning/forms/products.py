"""Controllers that are known by name. Each is kp + ki/s + kd·s, with its times in seconds.

The manual's page on tuning names the source that each was read from.
"""

from typing import NamedTuple


class FullPower(NamedTuple):
    """What a printer's firmware calls a heater that is fully on."""

    in_settings: float
    output: float


class Product(NamedTuple):
    """A controller's own names and scaling."""

    name: str
    keys: tuple[str, str, str]
    advice: str  # what else has to be set, or differs from the loop that was simulated
    switch: tuple[str, str, str] | None = None  # its key, and its words for kp > 0 and for kp < 0
    is_signed: bool = False  # whether the gains may be negative
    full_power: FullPower | None = None


PRODUCTS = {
    "simple-pid": Product(
        "simple-pid",
        ("Kp", "Ki", "Kd"),
        "Also set its output_limits. It differentiates the measurement, with no filter.",
        is_signed=True,
    ),
    "arduino": Product(
        "Arduino's PID library",
        ("Kp", "Ki", "Kd"),
        "It runs every 0.1 s and gives 0 to 255, unless SetSampleTime and SetOutputLimits say "
        "otherwise. It differentiates the measurement, with no filter.",
        # It names the plant's direction, where a process controller names its own.
        switch=("ControllerDirection", "DIRECT", "REVERSE"),
    ),
    "klipper": Product(
        "Klipper",
        ("pid_Kp", "pid_Ki", "pid_Kd"),
        "They go in the heater's section of printer.cfg. Klipper differentiates the measurement, "
        "filtered over smooth_time.",
        full_power=FullPower(in_settings=255, output=1),
    ),
    "marlin": Product(
        "Marlin",
        ("P", "I", "D"),
        "Send them with M301 for a hot end, or M304 for the bed. Marlin differentiates the "
        "measurement, filtered over about 20 of its samples.",
        full_power=FullPower(in_settings=255, output=255),
    ),
    "wpilib": Product(
        "WPILib's PIDController",
        ("kp", "ki", "kd"),
        "Its integral term stays within ±1, unless setIntegratorRange says otherwise. It "
        "differentiates the error, with no filter, and does not limit its output.",
    ),
}
