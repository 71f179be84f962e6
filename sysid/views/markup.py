"""HTML from templates that escape every piece of text, with formulas as MathML."""

import re
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

from sysid.display import visible
from sysid.findings import Finding
from sysid.views.formulas import Fraction

_TOKEN = re.compile(
    r"exp\((?P<exponent>[^)]*)\)|(?P<number>[\d.]+)(?:e(?P<scale>[-+]\d+))?|(?P<name>[^\W\d]\w*)"
    r"|(?P<group>\([^()]*\))|\^(?P<power>\d+)|(?P<sign>\S)"
)


def render(template: str, **values: Any) -> str:
    """Fill in one of the templates."""
    return _environment().get_template(template).render(values)


def typeset(value: str | Fraction) -> str:
    """Return a fraction as MathML, which a browser draws with no script. Text stays as it is."""
    if not isinstance(value, Fraction):
        return value
    above, below = map(_row, value)
    body = f"<mfrac>{above}{below}</mfrac>" if value.below else above
    return Markup(f'<math displaystyle="true" alttext="{escape(str(value))}">{body}</math>')


def _row(text: str) -> str:
    """Typeset the sums, products and powers that `formulas` writes."""
    parts: list[str] = []
    for token in _TOKEN.finditer(text):
        if token["power"]:
            parts[-1] = f"<msup><mrow>{parts[-1]}</mrow><mn>{token['power']}</mn></msup>"
            continue
        is_factor = parts and not token["sign"] and not parts[-1].endswith("</mo>")
        parts.append('<mspace width="0.17em"></mspace>' * bool(is_factor) + _element(token))
    return f"<mrow>{''.join(parts)}</mrow>"


def _element(token: re.Match[str]) -> str:
    if token["exponent"]:
        return f"<msup><mi>e</mi>{_row(token['exponent'])}</msup>"
    if token["scale"]:
        power = _row(str(int(token["scale"])))
        return f"<mn>{token['number']}</mn><mo>×</mo><msup><mn>10</mn>{power}</msup>"
    if token["group"]:
        left, right = (f'<mo stretchy="false">{bracket}</mo>' for bracket in "()")
        return f"<mrow>{left}{_row(token['group'][1:-1])}{right}</mrow>"
    tag = "mn" if token["number"] else "mi" if token["name"] else "mo"
    return f"<{tag}>{escape(token[0].replace('-', '−'))}</{tag}>"


@cache
def _environment() -> jinja2.Environment:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("sysid.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) in (str, Finding) else value,
    )
    pages.filters["typeset"] = typeset
    return pages
