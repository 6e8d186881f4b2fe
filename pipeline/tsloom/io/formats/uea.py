"""The .ts files of the UEA and UCR classification archives."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from tsloom.common.errors import UserError
from tsloom.config.source import Source
from tsloom.io.files import DataFile
from tsloom.io.formats.archive import Archive
from tsloom.io.formats.parser import Parser, new_ids
from tsloom.io.limits import check_columns
from tsloom.io.series import Schema, Series, steps_within
from tsloom.io.sniffing.encoding import WHOLE, Span
from tsloom.io.sniffing.numbers import NumberStyle


class TsParser(Parser):
    def __init__(self, files: Sequence[DataFile], source: Source) -> None:
        self.source = source
        self.refuse("layout", "categorical", "time", "id", "ignore", "static", "timezone")
        self.schema = self._schema(Archive(files[0], source))

    def read(self, file: DataFile, span: Span, tally: Counter[str]) -> Iterator[Series]:
        archive = Archive(file, self.source)
        self.check_alike(file, self._schema(archive))
        width, style = len(self.schema.variables), NumberStyle(missing=self.source.missing)
        for lines in archive.lines(span, width + _has(archive, "classlabel", "targetlabel")):
            channels = [lines.values(field, style, tally) for field in range(width)]
            # A channel that is shorter than the others of its case ends in missing values.
            lengths = np.max([own for _, own in channels], axis=0)
            steps = steps_within(lengths)
            values = np.full((len(steps), width), np.nan)
            for column, (numbers, own) in enumerate(channels):
                values[steps < np.repeat(own, lengths), column] = numbers
            labels = [fields[-1].strip() for fields in lines.fields] if _has(archive, "classlabel") else None
            yield Series(new_ids(file, [None] * len(lengths), tally), lengths, values, labels=labels)

    def _schema(self, archive: Archive) -> Schema:
        file, first = archive.text.file, next(archive.lines(WHOLE), None)
        if first is None:
            raise UserError(f"{file} has no series after its @data line. Check that it was saved whole.")
        if _has(archive, "timestamps"):
            raise UserError(f"{file} has a timestamp on each value. Save it as a table with id and time.")
        width = max(1, len(first.fields[0]) - _has(archive, "classlabel", "targetlabel"))
        check_columns(width, file)
        notes = ("The regression targets are set aside.",) if _has(archive, "targetlabel") else ()
        return Schema(variables=tuple(f"dim_{index}" for index in range(width)), cases=True, notes=notes)


def _has(archive: Archive, *keys: str) -> bool:
    return any(archive.header.get(key, "").lower().startswith("true") for key in keys)
