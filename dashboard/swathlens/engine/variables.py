"""What a query's `variable` means for a product."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from swathio.products import PRODUCTS, RETRIEVALS
from swathlens.archive.record import Layout, Quantity
from swathlens.archive.source import Term
from swathlens.engine import expression
from swathlens.errors import InputError


@dataclass(frozen=True)
class Variable:
    text: str
    tree: expression.Node
    quantity: Quantity

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return expression.terms_of(self.tree)

    @cached_property
    def channels(self) -> tuple[str | None, ...]:
        return tuple(dict.fromkeys(term.channel for term in self.terms))

    @property
    def name(self) -> str:
        """Fit for a NetCDF variable or a column."""
        return self.tree.name if isinstance(self.tree, Term) else "value"

    def is_in(self, layout: Layout | None) -> bool:
        return layout is not None and all(
            term.name in layout.quantities and term.channel in (None, *layout.channels) for term in self.terms
        )

    @property
    def attrs(self) -> dict[str, str]:
        names = ("long_name", "units", "standard_name")
        return {name: getattr(self.quantity, name) for name in names if getattr(self.quantity, name)}


def main_variables(layout: Layout) -> list[str]:
    channels = list(layout.channels) if "tb" in layout.quantities else []
    return channels + [name for name in RETRIEVALS if name in layout.quantities]


def ancillary_variables(layout: Layout) -> list[str]:
    return [name for name in layout.quantities if name != "tb" and name not in RETRIEVALS]


def default_variable(product: str, layout: Layout) -> str:
    offered = main_variables(layout) + ancillary_variables(layout)
    if not offered:
        raise InputError(f"{product} holds no variable that can be mapped")
    usual = PRODUCTS[product].default_variable
    return usual if usual in offered else offered[0]


def closest_variable(text: str, product: str, layout: Layout) -> str:
    """The variable itself if it exists here, else the nearest channel of its polarisation, else the usual one."""
    try:
        return resolve_variable(text, layout, product).text
    except InputError:
        wanted = re.fullmatch(r"(\d+)([VH])", text.upper())
    alike = [name for name in main_variables(layout) if wanted and name[-1] == wanted[2]]
    if wanted and alike:
        return min(alike, key=lambda name: abs(int(name[:-1]) - int(wanted[1])))
    return default_variable(product, layout)


def presets(layout: Layout) -> dict[tuple[str, str], str]:
    """(kind, frequencies): expression, for those whose channels exist."""
    channels = layout.channels if "tb" in layout.quantities else ()
    bands = [channel[:-1] for channel in channels if channel[-1] == "V" and f"{channel[:-1]}H" in channels]
    found = {("Polarisation difference", band): f"tb{band}v - tb{band}h" for band in bands}
    found |= {("Polarisation ratio", band): f"(tb{band}v - tb{band}h) / (tb{band}v + tb{band}h)" for band in bands}
    for high in ("37", "36", "23"):
        if {f"{high}V", "18V"} <= set(channels):
            found["Gradient ratio", f"{high}V/18V"] = f"(tb{high}v - tb18v) / (tb{high}v + tb18v)"
    for pol in "VH":
        if {f"6{pol}", f"10{pol}"} <= set(channels):
            found["Interference index", f"6{pol}−10{pol}"] = f"tb6{pol} - tb10{pol}".lower()
    if "89" in bands:
        found["Polarisation-corrected temperature", "89"] = "1.818 * tb89v - 0.818 * tb89h"
    return found


def resolve_variable(text: str, layout: Layout, owner: str) -> Variable:
    """`owner` names the product and resolution in errors."""
    text = text.strip()
    # Ancillaries that differ by channel follow the last V channel unless a suffix names another.
    usual = next((channel for channel in reversed(layout.channels) if channel[-1] == "V"), None)
    usual = usual or next(iter(layout.channels), None)
    quantities = {name.lower(): name for name in layout.quantities}

    def find_term(name: str) -> Term:
        if name.lower() in quantities and name.lower() != "tb":
            return Term(quantities[name.lower()], usual)
        match = re.fullmatch(r"(.*?)_?(\d+[vh])", name.lower())
        if match and (match[1] or "tb") in quantities and match[2].upper() in layout.channels:
            return Term(quantities[match[1] or "tb"], match[2].upper())
        offered = ", ".join(main_variables(layout) + ancillary_variables(layout))
        raise InputError(f"{owner} has no variable {name!r}; it has {offered}")

    plain = re.fullmatch(r"\w{1,80}", text) or text.lower() in quantities
    tree = find_term(text) if plain else expression.parse(text, find_term)
    if isinstance(tree, Term):
        quantity = layout.quantities[tree.name]
        if quantity.per_channel:
            quantity = replace(quantity, long_name=f"{quantity.long_name} {tree.channel}")
        return Variable(text, tree, quantity)
    preset = next((" ".join(title) for title, formula in presets(layout).items() if formula == text), text)
    units = expression.units_of(tree, lambda term: layout.quantities[term.name].units)
    return Variable(text, tree, Quantity(preset, units or ""))
