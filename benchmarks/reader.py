"""Time, memory and the longest hold of the GIL while the reader reads files of four shapes.

Run: python -m benchmarks.reader
"""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from itertools import count, islice
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks._measuring import peak_megabytes
from houp.core import MAX_STEPS, Upload
from houp.prices import read_market
from houp.schemas import FileOptions


def days() -> Iterator[date]:
    return (date(1700, 1, 1) + timedelta(offset) for offset in count())


def prices(width: int) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    while True:
        yield from ([f"{price:.2f}" for price in row] for row in rng.uniform(100, 101, (100, width)).tolist())


def wide(width: int = 500) -> Iterator[str]:
    yield "date," + ",".join(f"A{number}" for number in range(width))
    yield from (f"{day},{','.join(row)}" for day, row in zip(days(), prices(width), strict=False))


def european() -> Iterator[str]:
    header, rows = next(wide(50)), zip(days(), prices(50), strict=False)
    yield header.replace(",", ";")
    yield from (f"{day:%d.%m.%Y};" + ";".join(row).replace(".", ",") for day, row in rows)


def long() -> Iterator[str]:
    yield "date,symbol,close"
    for day, row in zip(days(), prices(100), strict=False):
        yield "\n".join(f"{day},A{number},{price}" for number, price in enumerate(row))


def narrow() -> Iterator[str]:
    yield "time,AAA,BBB"
    minutes = (np.datetime64("2020-01-01T00:00:00") + 60 * step for step in range(MAX_STEPS))
    yield from (f"{minute}Z,{','.join(row)}" for minute, row in zip(minutes, prices(2), strict=False))


def write(path: Path, lines: Iterator[str], size: int) -> None:
    with path.open("w") as file:
        while file.tell() < size and (batch := list(islice(lines, 100))):
            file.writelines(f"{line}\n" for line in batch)


def longest_wait(work: Callable[[], object]) -> float:
    """The most CPU time that `work` used while another thread was waiting to run."""
    worker = threading.Thread(target=work)
    worker.start()
    longest, last = 0.0, time.process_time()
    while worker.is_alive():
        time.sleep(0.001)
        now = time.process_time()
        longest, last = max(longest, now - last), now
    return longest


def measure(path: Path) -> str:
    """Run in a fresh process, whose peak memory is then this file's."""
    uploads = [Upload(path.name, path.read_bytes())]
    size, before, start = path.stat().st_size, peak_megabytes(os.getpid()), time.process_time()
    rows, assets = read_market(uploads, FileOptions(), None).relatives.shape
    seconds, memory = time.process_time() - start, (peak_megabytes(os.getpid()) - before) * 2**20
    wait = longest_wait(lambda: read_market(uploads, FileOptions(), None))
    return (
        f"{path.stem:9}{size / 2**20:5.0f} MB {rows:9,} x {assets:3}  {seconds:5.1f} s of CPU  "
        f"{memory / size:4.1f} x the size in memory  longest wait {1000 * wait:3.0f} ms"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for shape in (wide, european, long, narrow):
            path = Path(folder, f"{shape.__name__}.csv")
            write(path, shape(), 32 * 2**20)
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                print(process.submit(measure, path).result())


if __name__ == "__main__":
    main()
