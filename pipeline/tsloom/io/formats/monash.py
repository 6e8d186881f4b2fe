"""The .tsf files of the Monash forecasting archive."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from tsloom.common.errors import UserError
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.archive import Archive, Lines
from tsloom.io.formats.parser import SERIES_BEGUN, Parser, own_id
from tsloom.io.series import Schema, Series
from tsloom.io.sniffing.encoding import WHOLE, Span
from tsloom.io.sniffing.names import require
from tsloom.io.sniffing.numbers import NumberStyle
from tsloom.io.time.calendar import Step, times_from
from tsloom.io.time.dates import parse_dates

_FREQUENCIES = {"minutely": "min", "half_hourly": "30min", "hourly": "h", "daily": "D", "weekly": "7D"}
_FREQUENCIES |= {"monthly": "MS", "quarterly": "QS", "yearly": "YS"}


class TsfParser(Parser):
    def __init__(self, files: Sequence[DataFile], source: Source) -> None:
        self.source = source
        self.refuse("layout", "categorical", "time", "id", "ignore", "timezone")
        self.schema = self._schema(Archive(files[0], source))

    def spans(self, file: DataFile, size: int) -> list[Span]:
        archive = Archive(file, self.source)
        return archive.text.spans(size) if "string" in self._attributes(archive).values() else [WHOLE]

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        archive = Archive(file, self.source)
        self.check_alike(file, self._schema(archive))
        attributes, done = self._attributes(archive), 0
        names, kinds = list(attributes), list(attributes.values())
        static = require(self.source.static, names, "static", file)
        for lines in archive.lines(span):
            lines.require_fields(len(attributes) + 1)
            values, lengths = lines.values(-1, NumberStyle(missing=self.source.missing), tally)
            columns = {name: [fields[at].strip() for fields in lines.fields] for at, name in enumerate(names)}
            numbers = range(done, done + len(lengths))
            own = columns[names[kinds.index("string")]] if "string" in kinds else numbers
            starts = columns[names[kinds.index("date")]] if self.schema.frequency else None
            times = self._times(lines, starts, lengths) if starts else None
            ids = [own_id(file, name) for name in own]
            about = {name: columns[name] for name in static}
            yield Series(ids, lengths, values[:, None], times, static=about)
            tally[SERIES_BEGUN] += len(ids)
            done += len(ids)

    def _attributes(self, archive: Archive) -> dict[str, str]:
        """The type of each field before the values."""
        declared = (value.rpartition(" ") for name, value in archive.entries if name == "attribute")
        return {name.strip(): kind.lower() for name, _, kind in declared}

    def _schema(self, archive: Archive) -> Schema:
        file, attributes = archive.text.file, self._attributes(archive)
        require(self.source.static, list(attributes), "static", file)
        frequency, declared = self.source.frequency, archive.header.get("frequency", "").lower()
        if counted := re.fullmatch(r"(\d+)_(second|minute|hour)s?", declared):
            frequency = frequency or counted[1] + {"second": "s", "minute": "min", "hour": "h"}[counted[2]]
        frequency = frequency or _FREQUENCIES.get(declared)
        dated = "date" in attributes.values()
        if dated and declared and not frequency:
            raise UserError(f"{file}: unknown @frequency {declared!r}. Set `frequency`, such as h or D.")
        horizon = archive.header.get("horizon", "")
        if horizon and not horizon.isdecimal():
            raise UserError(f"{file}: @horizon {horizon!r} is not a whole number. Correct it.")
        timed = dated and frequency
        return Schema(
            variables=("value",),
            frequency=Step.of(frequency).name if dated and frequency else None,
            horizon=int(horizon) if horizon else None,
            notes=() if timed else ("The file lacks start times or a frequency, so its steps are counted.",),
        )

    def _times(self, lines: Lines, texts: list[str], lengths: np.ndarray) -> np.ndarray:
        starts, _ = parse_dates(pa.array(texts), self.source.date_order)
        if np.isnat(starts).any():
            line = int(np.isnat(starts).argmax())
            raise lines.refuse(line, f"{texts[line][:60]!r} is not a time. Write it as 2020-01-31 00-00-00.")
        return times_from(starts, lengths, Step.of(self.schema.frequency or ""))
