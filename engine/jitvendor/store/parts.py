"""One part of a run: its Parquet file, and the receipt that proves it whole.

The receipt is written last. It holds the file's checksum and the part's digest, so a part is
finished exactly when its receipt can be read and matches.
"""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

from jitvendor.analysis.digest import Digest
from jitvendor.runner.work import RowWork, Work
from jitvendor.store.files import Layout, appearing_whole

_SEAL = "seal"


def parquet_writer(
    path: Path, schema: pa.Schema, compression: str = "snappy", statistics: list[str] | bool = True
) -> pq.ParquetWriter:
    """A writer whose files every BI tool reads.

    Only text gets a dictionary: hashing numbers takes three times as long as compressing them,
    and saves 1% of the file. No Arrow schema is stored, so labels read back as plain strings.
    """
    return pq.ParquetWriter(
        path,
        schema,
        compression=compression,
        use_dictionary=[field.name for field in schema if "string" in str(field.type)],
        write_statistics=statistics,
        store_schema=False,
        write_batch_size=2**14,
    )


def _seal(path: Path) -> np.ndarray:
    """The size, the checksum and the time of the last change."""
    checksum, block = xxhash.xxh3_64(), memoryview(bytearray(2**18))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(block):
            checksum.update(block[:size])
        return np.array([file.tell(), checksum.intdigest(), path.stat().st_mtime_ns], np.uint64)


@dataclass(frozen=True)
class Parts:
    layout: Layout
    work: Work
    scratch: Path
    compression: str

    def write(self, number: int) -> int:
        if isinstance(self.work, RowWork):
            with appearing_whole(self.layout.part(number), self.scratch) as draft:
                digest = self._write_rows(self.work, number, draft)
                digest[_SEAL] = _seal(draft)
        else:
            digest = self.work.compute(number)
        with appearing_whole(self.layout.receipt(number), self.scratch) as draft:
            _save(draft, digest)
        return number

    def _write_rows(self, work: RowWork, number: int, draft: Path) -> Digest:
        # Statistics let a query skip row groups, which only pays on columns that follow the grid.
        ordered = [c.name for c in work.columns if c.role in ("status", "input")]
        ordered.append("scenario_id")
        writers: list[pq.ParquetWriter] = []

        def emit(rows: pa.Table) -> None:
            if not writers:
                writers.append(parquet_writer(draft, rows.schema, self.compression, ordered))
            writers[0].write_table(rows)

        try:
            return work.compute(number, emit)
        finally:
            for writer in writers:
                writer.close()

    def digest(self, number: int, verify: bool = False) -> Digest | None:
        """None unless the part is finished. Without `verify`, an untouched file is trusted."""
        try:
            digest = _load(self.layout.receipt(number))
            if isinstance(self.work, RowWork):
                seal, part = digest.pop(_SEAL), self.layout.part(number)
                touched = (part.stat().st_size, part.stat().st_mtime_ns) != (seal[0], seal[2])
                if (verify or touched) and (_seal(part)[:2] != seal[:2]).any():
                    return None
        except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None
        return digest

    def discard(self, number: int) -> None:
        self.layout.receipt(number).unlink(missing_ok=True)
        self.layout.part(number).unlink(missing_ok=True)


def _save(path: Path, digest: Digest) -> None:
    with path.open("wb") as file:
        np.savez(file, allow_pickle=False, **digest)


def _load(path: Path) -> Digest:
    with path.open("rb") as file, np.load(file) as arrays:
        return dict(arrays)
