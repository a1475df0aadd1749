"""Databento's binary encoding, versions 1 to 3, presented with the columns of its CSV."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from acddist.errors import InputError
from acddist.ticks.reading.columnar import read_batches, text_rows
from acddist.ticks.reading.head import Columns, FileHead, Needs
from acddist.ticks.reading.input_file import InputFile
from acddist.ticks.reading.zones import DAY

MAGICS = tuple(b"DBN" + bytes([version]) for version in range(1, 9))
_CHUNK_RECORDS = 1 << 17
_SAMPLE_ROWS = 500
_NUMBERS = "ts_recv", "ts_event", "publisher_id", "instrument_id", "price", "size"
_LETTERS = "action", "side"
# Record type and bytes. Each of these starts with the fields of a trade.
_RECORDS = {"trades": (0, 48), "tbbo": (1, 80), "mbp-1": (1, 80), "mbp-10": (10, 368)}

# Instrument id -> (first day, day after the last, symbol)
Symbols = dict[int, list[tuple[dt.date, dt.date, str]]]


@dataclass(frozen=True)
class DbnFile:
    source: InputFile

    def sample(self) -> FileHead:
        batches = list(self._batches(first_only=True))
        names = tuple(batches[0].schema.names) if batches else _NUMBERS
        return FileHead(
            self.source, self, names, len(names), text_rows(batches[0]) if batches else []
        )

    def pieces(self) -> list[None]:
        return [None]

    def read(
        self, piece: None, needs: Needs, convert: Callable[[Columns], Any], *, decimal: str = "."
    ) -> Iterator[Any]:
        batches = (batch.select(list(needs)) for batch in self._batches())
        return read_batches(batches, 0, needs, convert, decimal)

    def _batches(self, *, first_only: bool = False) -> Iterator[pa.RecordBatch]:
        try:
            import databento_dbn as dbn
        except ImportError:
            raise InputError(
                f"{self.source}: reading DBN needs an extra. "
                "In acddist's checkout, run: pip install '.[databento]'"
            ) from None
        with self.source.open() as stream:
            head = stream.read(8)
            try:
                metadata = dbn.Metadata.decode(
                    head + stream.read(int.from_bytes(head[4:], "little"))
                )
            except dbn.DBNError as error:
                raise self._damaged(str(error).splitlines()[0]) from None
            if str(metadata.schema) not in _RECORDS:
                raise InputError(
                    f"{self.source}: holds {metadata.schema or 'mixed'} records, not trades. "
                    "Request Databento's trades schema."
                )
            kind, size = _RECORDS[str(metadata.schema)]
            size += 8 * metadata.ts_out
            # Viewing the bytes spares the decoder's Python object for every trade.
            trade = np.dtype(dbn.TradeMsg._dtypes)  # type: ignore[attr-defined]
            dtype = np.dtype([("trade", trade), ("rest", f"V{size - trade.itemsize}")])
            symbols = _symbols(metadata)
            while block := stream.read(size * (_SAMPLE_ROWS if first_only else _CHUNK_RECORDS)):
                records = np.frombuffer(block, dtype, len(block) // size)["trade"]
                if ((records["length"] != size // 4) | (records["rtype"] != kind)).any():
                    raise InputError(
                        f"{self.source}: other records are mixed with the trades, as in a live "
                        "capture. Convert it to CSV with Databento's tools."
                    )
                if len(block) % size:
                    raise self._damaged("its last record is cut short")
                yield _batch(records, symbols)
                if first_only:
                    return

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self.source}: the DBN file is truncated or damaged ({cause}). Fetch it again."
        )


def _symbols(metadata: Any) -> Symbols:
    symbols: Symbols = defaultdict(list)
    inverse = str(metadata.stype_out) != "instrument_id"
    for requested, intervals in metadata.mappings.items():
        for interval in intervals:
            mapped = interval["symbol"]
            instrument, symbol = (requested, mapped) if inverse else (mapped, requested)
            if instrument.isdecimal():
                span = interval["start_date"], interval["end_date"]
                symbols[int(instrument)].append((*span, symbol))
    return symbols


def _batch(records: np.ndarray, symbols: Symbols) -> pa.RecordBatch:
    columns = {name: pa.array(np.ascontiguousarray(records[name])) for name in _NUMBERS}
    columns |= {name: pa.array(np.ascontiguousarray(records[name])) for name in _LETTERS}
    if symbols:
        # Ids are reassigned, so a symbol holds for a span of UTC days of receipt.
        days = records["ts_recv"] // DAY
        keys, codes = np.unique(days << 32 | records["instrument_id"], return_inverse=True)
        names = [_symbol(symbols, *divmod(key, 1 << 32)) for key in keys.tolist()]
        columns["symbol"] = pa.array(names, pa.string()).take(codes)
    return pa.record_batch(columns)


def _symbol(symbols: Symbols, day: int, instrument: int) -> str:
    date = dt.date(1970, 1, 1) + dt.timedelta(day)
    spans = symbols.get(instrument, ())
    return next((symbol for start, end, symbol in spans if start <= date < end), "")
