"""The words that each option accepts, with the default first.

They are kept apart from the code that acts on them, so that the command line can list them
without importing NumPy.
"""

HOLDS = ("zero", "linear")
DECIMAL_MARKS = (".", ",")

MODELS = (
    "auto",
    "inertial",
    "double_inertial",
    "oscillatory",
    "integrating",
    "charge_amplifier",
    "fopdt",
    "sopdt",
    "converter",
    "state_space",
    "motor",
    "servo",
)
INITIALS = ("auto", "rest", "estimate")
ACTUATORS = ("auto", "dead_band", "saturation", "backlash", "curve")  # the default is none
LOSSES = ("linear", "huber", "cauchy")
SOLVERS = ("lm", "gauss-newton", "hartley", "dnls", "scipy")
SIMULATORS = ("exact", "control")

RULES = ("simc", "lambda", "imc", "amigo", "optimal")
KINDS = ("pi", "pid")
DERIVATIVE_SIGNALS = ("error", "measurement")
FORMS = (
    "ideal",
    "series",
    "parallel",
    "band",
    "simple-pid",
    "arduino",
    "klipper",
    "marlin",
    "wpilib",
)
LANGUAGES = ("c", "python", "structured_text")
