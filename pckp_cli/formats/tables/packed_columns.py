"""This module keeps a large Parquet file's numbers compressed, except while they are in use."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from pckp_cli.formats.tables.arrow import Column, joined, table_of
from pckp_cli.runtime import parallel
from pckp_cli.runtime.allocator import release_freed_memory

_BATCH_ROWS = 1 << 18


class Packed(NamedTuple):
    """This placeholder names a column that is still compressed in the file."""

    name: str


class StoredColumns(Mapping[str, Column]):
    """These columns are unpacked on demand from a copy of the file, so later edits do not show."""

    def __init__(
        self,
        content: pa.Buffer,
        columns: dict[str, Column | Packed],
        reading: Callable[[], contextlib.AbstractContextManager[None]],
    ) -> None:
        """Hold the file's `content`. `reading` turns a fault in its bytes into a clear error."""
        self._content, self._reading, self.as_held = content, reading, columns
        self._unpacked: dict[str, Column] = {}
        self._sound: set[str] = set()  # by their names in the file

    def __iter__(self) -> Iterator[str]:
        return iter(self.as_held)

    def __len__(self) -> int:
        return len(self.as_held)

    def __contains__(self, name: object) -> bool:
        return name in self.as_held

    def __getitem__(self, name: str) -> Column:
        if not isinstance(column := self.as_held[name], Packed):
            return column
        if name not in self._unpacked:
            self._unpacked[name] = self._unpack(column.name)
            self._sound.add(column.name)
        return self._unpacked[name]

    def renamed(self, names: Mapping[str, str]) -> "StoredColumns":
        """Select and rename columns. `names` maps each new name to the old one."""
        columns = {new: self.as_held[old] for new, old in names.items()}
        return StoredColumns(self._content, columns, self._reading)

    def check(self) -> None:
        """Raise if a column that has not been needed is damaged."""
        packed = (own.name for own in self.as_held.values() if isinstance(own, Packed))
        if unread := [name for name in packed if name not in self._sound]:
            for _ in self._batches(unread):
                pass
            self._sound.update(unread)

    def _file(self) -> Any:
        return pq.ParquetFile(pa.BufferReader(self._content), pre_buffer=False)

    def _unpack(self, name: str) -> Column:
        def read(groups: range) -> Column:
            return self._file().read_row_groups(groups, [name], use_threads=False)[name]

        with self._reading():
            about = self._file().metadata
            count, share = about.num_row_groups, -(-about.num_row_groups // parallel.threads())
            runs = [range(count)[first : first + share] for first in range(0, count, share)]
            if len(column := joined(parallel.each(read, runs))) != about.num_rows:
                raise OSError
        return column

    def pack_again(self) -> None:
        self._unpacked = {}
        pa.default_memory_pool().release_unused()
        release_freed_memory()

    def tables_of(self, columns: Mapping[str, Column | Packed]) -> Iterator[pa.Table]:
        """Yield `columns` in batches of rows, so that no packed column is unpacked whole."""
        packed = {label: own.name for label, own in columns.items() if isinstance(own, Packed)}
        others = table_of({label: own for label, own in columns.items() if label not in packed})
        if not packed:
            yield others
            return
        done = 0
        for batch in self._batches(list(packed.values())):
            part, done = others.slice(done, batch.num_rows), done + batch.num_rows
            yield table_of(
                {name: batch[packed[name]] if name in packed else part[name] for name in columns}
            )

    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        with self._reading():
            file, done = self._file(), 0
            for batch in file.iter_batches(_BATCH_ROWS, None, names, parallel.threads() > 1):
                if (done := done + batch.num_rows) > file.metadata.num_rows:
                    break
                yield batch
            if done != file.metadata.num_rows:
                raise OSError
