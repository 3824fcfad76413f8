"""Time, memory and the longest hold of the GIL while the reader reads files of several shapes.

Run: python -m benchmarks.reader [REVISION]

With a git revision, its reader takes turns with this one, and the ratio of their CPU times is given too.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from itertools import count, islice
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import openpyxl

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


def write_files(folder: Path) -> Iterator[Path]:
    for shape in (wide, european, long, narrow):
        write(path := folder / f"{shape.__name__}.csv", shape(), 32 * 2**20)
        yield path
    with zipfile.ZipFile(path := folder / "files.zip", "w") as archive:
        rows = [f"{day} 21:00Z,{','.join(row)}" for day, row in zip(days(), islice(prices(4), 1400), strict=False)]
        weekdays = [row for number, row in enumerate(rows) if number % 7 not in (1, 2)]  # the first day is a Friday
        for number in range(500):
            archive.writestr(f"A{number}.csv", "\n".join(["Date,Open,High,Low,Close", *weekdays, ""]))
    yield path
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(next(wide(50)).split(","))
    for offset, row in enumerate(islice(prices(50), 5000)):
        sheet.append([date(2000, 1, 1) + timedelta(offset), *map(float, row)])
    book.save(path := folder / "workbook.xlsx")
    yield path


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


def cpu_seconds() -> float:
    """Those of this process, and of the one that converts workbooks."""
    return sum(os.times()[:4])


def measure(path: Path) -> tuple[float, str]:
    """Run in a fresh process, whose peak memory is then this file's."""
    uploads = [Upload(path.name, path.read_bytes())]
    size, before, start = path.stat().st_size, peak_megabytes(os.getpid()), cpu_seconds()
    rows, assets = read_market(uploads, FileOptions(), None).relatives.shape
    seconds, memory = cpu_seconds() - start, (peak_megabytes(os.getpid()) - before) * 2**20
    wait = longest_wait(lambda: read_market(uploads, FileOptions(), None))
    return seconds, (
        f"{path.stem:9}{size / 2**20:5.0f} MB {rows:9,} x {assets:3}  {seconds:5.1f} s of CPU  "
        f"{memory / size:4.1f} x the size in memory  longest wait {1000 * wait:3.0f} ms"
    )


def measure_apart(path: Path, tree: Path | None = None) -> tuple[float, str]:
    """Measure in a new process, with the houp of another source `tree` if one is given."""
    own_path = sys.path
    sys.path = [str(tree / "service"), str(tree), *own_path] if tree else own_path  # the new process inherits it
    try:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            return process.submit(measure, path).result()
    finally:
        sys.path = own_path


def main(revision: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if revision:
            source = subprocess.check_output(["git", "archive", revision, "service", "houp_engine"])
            subprocess.run(["tar", "-x"], input=source, cwd=folder, check=True)
        for path in write_files(folder):
            if revision:
                runs = [(measure_apart(path), measure_apart(path, folder)) for _ in range(3)]
                (seconds, line), (other_seconds, _) = map(min, zip(*runs, strict=True))
                print(f"{line}  {seconds / other_seconds:4.2f} x the time of {revision}")
            else:
                print(measure_apart(path)[1])


if __name__ == "__main__":
    main(*sys.argv[1:2])
