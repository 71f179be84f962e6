"""The names that people give to inputs, outputs and set points, in the major languages."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

from sysid.readers.labels import words


class Hint(Enum):
    """What a name suggests. A role's own word outranks the name of a device or a quantity."""

    SETPOINT = auto()
    AMBIENT = auto()  # or a battery, or a raw reading: a signal only if nothing else is
    INPUT = auto()
    ACTUATOR = auto()
    OUTPUT = auto()
    QUANTITY = auto()
    NONE = auto()


DRIVES, MEASUREMENTS = (Hint.INPUT, Hint.ACTUATOR), (Hint.OUTPUT, Hint.QUANTITY)


def _any_of(whole: str, parts: str = "", *, number: str = r"\d*") -> re.Pattern[str]:
    """Match `whole` words, perhaps numbered, and `parts` of compounds. "_" stands for a space."""
    choices = [rf"\b({'|'.join(whole.split())}){number}\b", *parts.split()]
    return re.compile(_unaccented("|".join(choices).replace("_", " ")))


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


# The commonest words, which settle what the others leave open.
_PLAIN_INPUT = (
    "u input vin uin pwm duty command cmd step excitation stimulus drive throttle op mv ^(v_)?in$"
)
_PLAIN_OUTPUT = (
    "y yout output out vout uout response pv measured measurement rpm speed velocity position"
    " temperature temp level"
)
_SETPOINT = _any_of(
    "set_?points? setpt set sp sv [ytwr]?ref reference referenz referencia riferimento target"
    " desired demand consigne consigna [yt]sp zadana zadane ^r$",
    r"\bsoll führungsgr börvärde уставк задани 设定 設定 目标 目標 给定 설정",
)
_AMBIENT = _any_of(
    "ambient ambiente ambiante t?amb outdoor outside surroundings cold_junction otoczenia raw"
    " battery v?batt?",
    r"umgebung \baussen buiten окружа 环境 環境 室外 外気",
)
_INPUT = _any_of(
    f"{_PLAIN_INPUT} (controller|control|pid|regler)_(out|output|signal|effort) manipulated"
    " entrada entrée ingresso commande comando mando wejście sterowanie ingang giriş",
    "stellgr stellwert stellsignal stellgrad eingang reglerausgang вход 输入 入力 操作量 입력",
)
_DEVICE = (
    "heater heating valve pump fan damper burner actuator vanne pompe chauffage válvula bomba"
    " calentador calefactor aquecedor valvola pompa riscaldatore zawór grzałka klep pomp"
)
_DEVICE_PARTS = r"heiz ventil\b pumpe lüfter нагрев клапан насос 加热 阀 ヒータ バルブ"
_DEVICE_STATE = _any_of(
    f"({_DEVICE.replace(' ', '|')})\\d*(_\\d+)?_(position|speed|output|out|level)"
)
_OUTPUT = _any_of(
    f"{_PLAIN_OUTPUT} salida sortie uscita saída wyjście uitgang çıkış ist mesure medida",
    "istwert regelgr messwert ausgang temperatur drehzahl geschwindigkeit velocidad vitesse"
    " velocità prędkość snelheid sıcaklık выход температур скорост"
    " 输出 出力 测量 測定 温度 速度 转速 출력 온도",
)
_QUANTITY = _any_of(
    r"flow pressure angle height concentration ph_value humidity omega theta t\d nivel niveau"
    " livello poziom caudal débit vazão portata przepływ presión pression pressão pressione"
    " ciśnienie posición posição posizione ángulo altura",
    "füllstand durchfluss druck winkel уровень давлени расход 液位 流量 压力 圧力 水位 位置",
)
_ACTUATOR = _any_of(
    rf"{_DEVICE} co cv power q\d voltage voltaje tensión tensão tensione tension napięcie"
    " potencia puissance potenza moc torque force",
    f"{_DEVICE_PARTS} leistung spannung мощност напряжени 功率 电压 電圧",
)
# The first that matches decides: a "speed setpoint" is no speed, a "heater temp" no heater.
_ORDER = (
    (Hint.SETPOINT, _SETPOINT),
    (Hint.AMBIENT, _AMBIENT),
    (Hint.INPUT, _INPUT),
    (Hint.ACTUATOR, _DEVICE_STATE),
    (Hint.OUTPUT, _OUTPUT),
    (Hint.QUANTITY, _QUANTITY),
    (Hint.ACTUATOR, _ACTUATOR),
)
_PLAIN_ORDER = (
    (Hint.INPUT, _any_of(f"{_PLAIN_INPUT} set_?point sp", number="")),
    (Hint.OUTPUT, _any_of(_PLAIN_OUTPUT, number="")),
)


@lru_cache(maxsize=1024)
def hint_of(name: str) -> Hint:
    """Return what `name` suggests. The last part of a tag, as in "Temp_Loop.CO", counts first."""
    for text in (re.split(r"[.:/\\]", name)[-1], name):
        plain = _unaccented(words(text))
        for hint, pattern in _ORDER:
            if pattern.search(plain):
                return hint
    return Hint.NONE


def plain_hint_of(name: str) -> Hint:
    """Return the role that one of the commonest words gives `name`: to "y", but not to "y2"."""
    found = (hint for hint, pattern in _PLAIN_ORDER if pattern.search(words(name)))
    return next(found, Hint.NONE)


def may_be_controllers(name: str) -> bool:
    """Say whether `name` is "output" or "control", which in a loop's log is the controller's."""
    whose, _, last = words(name).rpartition(" ")
    is_called = re.fullmatch(r"(out|output|control)\d*", last)
    return bool(is_called) and hint_of(whose) in (Hint.NONE, *DRIVES)
