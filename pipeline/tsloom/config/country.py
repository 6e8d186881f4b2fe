"""The `country` of a dataset: an ISO code, with that of a region after a hyphen if need be."""

from collections.abc import Iterable
from datetime import date


def known_country(country: str) -> str:
    public_holidays(country, ())
    return country.upper()


def public_holidays(country: str, years: Iterable[int]) -> list[date]:
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        return sorted(holidays.country_holidays(code, subdiv=region or None, years=years))
    except NotImplementedError:
        raise ValueError(
            f"the holidays of {country!r} are not known. Give an ISO code such as DE, or US-CA for a region."
        ) from None
