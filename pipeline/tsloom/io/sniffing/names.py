"""Column names: cleaning them, finding them, and joining several into a series id."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from tsloom.common.errors import UserError, suggest

# What pandas and Arrow call a column that has no name.
_PLACEHOLDER = re.compile(r"Unnamed: \d+|__index_level_\d+__")
_UNNAMED = re.compile(r"column \d+")
# As keys, the likeliest first.
TIME_NAMES = (
    *("ds", "timestamp", "datetime", "date", "time", "datum", "zeit", "zeitstempel", "fecha", "ts"),
    *("epoch", "unixtime", "timeidx", "timestep"),
)
# The names of columns that hold a part of the time. The first of each is the part's own.
_PART_NAMES = (
    *("year yr yyyy yy jahr année annee año ano anno jaar", "month mon mo monat mois mes mês mese maand"),
    *("quarter qtr quartal trimestre", "week wk woche semaine semana", "day dy dd tag jour día dia"),
    *("yearday doy dayofyear", "hour hr hh stunde hourending", "minute", "second"),
)
TIME_PARTS = {name: names.split()[0] for names in _PART_NAMES for name in names.split()}
ID_NAMES = ("uniqueid", "itemid", "seriesid", "seriesname", "series", "id")
# What series are series of. Other names of keys may as well be those of a state that changes.
_ENTITIES = """store shop branch outlet dept department item product article sku site station location region
country city warehouse plant sensor meter device machine host patient subject ticker symbol building filiale
artikel stn wmo wban usaf"""
_KEY_NAMES = {*ID_NAMES, "state", "zone", "unit", "customer", "account", "category", "family", "channel"}
_KEY_WORDS = "id|no|nr|nbr|number|nummer|code|key|name"
_KEY_ENDING = re.compile(rf"(?i:(^|[\W_])({_KEY_WORDS})\.?|nummer)$|[a-z](Id|ID|No|Code|Key|Name|Number)$")
# A spreadsheet runs a cell that starts like this.
FORMULA = r"'*[=+\-@\t\r]"


def key(name: str) -> str:
    """What is left of a name without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def names_entity(name: str) -> bool:
    """Whether a column is called after a kind of thing that has a series each, as `store_nbr` is."""
    return re.sub(f"({_KEY_WORDS})$", "", key(name)) in _ENTITIES.split()


def names_key(name: str) -> bool:
    """Whether a column is called what keys are often called."""
    usual = {key(name), key(name).removesuffix("id")} & _KEY_NAMES
    return bool(usual or names_entity(name) or _KEY_ENDING.search(name))


def clean_names(raw: Iterable[object]) -> list[str]:
    """Trimmed and distinct names. A column without one is called after its position."""
    names, seen = [], Counter[str]()
    for position, cell in enumerate(raw, start=1):
        name = " ".join(unicodedata.normalize("NFC", str(cell)).replace("\ufeff", "").split())
        name = re.sub(f"^'(?={FORMULA})", "", name)
        stem = name = f"column {position}" if not name or _PLACEHOLDER.fullmatch(name) else name
        while seen[name]:
            seen[stem] += 1
            name = f"{stem} ({seen[stem]})"
        seen[name] += 1
        names.append(name)
    return names


def is_unnamed(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name))


def find(wanted: str, names: Sequence[str]) -> str | None:
    """The column that the user means, whatever its letter case and spacing."""
    if wanted in names:
        return wanted
    (plain,) = clean_names([wanted.casefold()])
    return next((name for name in names if name.casefold() == plain), None)


def require(wanted: Sequence[str], names: Sequence[str], option: str, where: object) -> tuple[str, ...]:
    for name in (name for name in wanted if not find(name, names)):
        raise UserError(f"{where} has no column {name!r} for `{option}`. {suggest(name, names)}")
    return tuple(find(name, names) or name for name in wanted)


def is_none(wanted: Sequence[str]) -> bool:
    return [name.casefold() for name in wanted] == ["none"]


def join_ids(parts: Sequence[pa.Array]) -> pa.Array:
    """One id from several columns, escaped so that different parts never give the same id."""
    if len(parts) == 1:
        return parts[0]
    escaped = [pc.replace_substring(pc.replace_substring(part, "%", "%25"), "/", "%2F") for part in parts]
    return pc.binary_join_element_wise(*escaped, "/")


def split_ids(ids: pa.Array, parts: int) -> list[pa.Array]:
    if parts == 1:
        return [ids]
    escaped = (pc.list_element(pc.split_pattern(ids, "/"), part) for part in range(parts))
    return [pc.replace_substring(pc.replace_substring(part, "%2F", "/"), "%25", "%") for part in escaped]
