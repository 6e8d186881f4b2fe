"""The .tsf files of the Monash forecasting archive."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from tsloom.common.errors import UserError
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.archive import Archive
from tsloom.io.formats.parser import Parser, new_ids
from tsloom.io.series import Schema, Series
from tsloom.io.sniffing.encoding import WHOLE, Span
from tsloom.io.sniffing.names import require
from tsloom.io.sniffing.numbers import NumberStyle
from tsloom.io.time.calendar import Step, times_from
from tsloom.io.time.dates import held_times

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
        attributes = self._attributes(archive)
        names, kinds = list(attributes), list(attributes.values())
        wanted = require(self.source.static, names, "static", file)
        for lines in archive.lines(span, len(names) + 1):
            values, lengths = lines.values(-1, NumberStyle(missing=self.source.missing), tally)
            columns = [[fields[at].strip() for fields in lines.fields] for at in range(len(names))]
            own = columns[kinds.index("string")] if "string" in kinds else [None] * len(lengths)
            static, times = {name: columns[names.index(name)] for name in wanted}, None
            if self.schema.frequency:
                starts = held_times(texts := columns[kinds.index("date")], self.source.date_order, None)
                for line in np.flatnonzero(np.isnat(starts)).tolist():
                    raise lines.refuse(line, f"{texts[line][:60]!r} is not a time like 2020-01-31 00-00-00.")
                times = times_from(starts, lengths, Step.of(self.schema.frequency))
            yield Series(new_ids(file, own, tally), lengths, values[:, None], times, static=static)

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
