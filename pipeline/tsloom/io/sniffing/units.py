"""What stands beside the number in a cell: a unit, a currency's code, or a statistical office's flag."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from tsloom.io.sniffing.numbers import as_text, filled, rewritten

# Provisional, estimated, revised and so on, after a number or after the colon that stands for none.
_FLAG = (
    r"^(.*[\d%:])(?:\s+[bcdefnprsuz]{1,3}|\s*[EPRepr]|\s*[(\[]\pL{1,3}[)\]]|\s*[*†‡#]+"
    r"|\s+\(?(?i:prov|prel|estim|revis|vorl)[\pL.]*\)?)$"
)
# What offices print in place of a value that is unknown or withheld: ***, /, x, [c], (D), n.d. and so on.
_NO_VALUE = r"(?i)^([^\pL\pN]+|[(\[]\pL{1,3}[)\]]|x+|m|n[./]?[acdr]\.?)$"
_CURRENCIES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
_NUMBER = r"[-+\x{2212}]?[.,]?\d(?:[\d.,' \x{a0}\x{202f}]*\d)?(?:[eE][-+]?\d+)?"
_MEASURE = (
    rf"^(?P<before>{_CURRENCIES}|[A-Z]{{1,2}}\$|Rs\.?|kr\.?)?[\s\pZ]*(?P<number>{_NUMBER})[\s\pZ]*"
    r"(?P<after>[\pL°‰/][\pL\pN°/^·. -]{0,15})?$"
)
# These make a time or a rank of a number.
_NO_UNIT = re.compile(r"(?i)[ap]\.?m\.?|st|nd|rd|th|[年月日时時]|[qwmh]\d+|.*\d\d.*")


def units_in(cells: pa.Array) -> list[str]:
    """The units in a column's filled cells, if nearly all of them are numbers and half have one."""
    cells = filled(pc.unique(without_flags(cells)))
    found = _units(pc.extract_regex(cells, _MEASURE).drop_null())
    units = found.filter(pc.not_equal(found, ""))
    if not len(units) or len(found) < 0.75 * len(cells) or 2 * len(units) < len(found):
        return []
    names = pc.unique(units).to_pylist()
    return [] if any(map(_NO_UNIT.fullmatch, names)) else names


def without_flags(text: pa.Array) -> pa.Array:
    return rewritten(text, [(_FLAG, r"\1"), (_NO_VALUE, "")])


def bare(column: pa.Array, unit: str | None) -> pa.Array:
    """The cells without the column's `unit`, and without flags. Another unit stays."""
    if not unit:
        return without_flags(as_text(column))
    found = pc.extract_regex(text := as_text(column), _MEASURE)
    has_unit = pc.and_kleene(found.is_valid(), pc.equal(_units(found), unit))
    return pc.if_else(has_unit, found.field("number"), without_flags(text))


def _units(found: pa.StructArray) -> pa.Array:
    return pc.binary_join_element_wise(found.field("before"), found.field("after"), "")
