"""Every benchmark, in one run: `python -m benchmarks [--data FILE]`."""

import argparse
from pathlib import Path

from benchmarks import engine, reader, service

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, help="NYSE-O; by default that of the universal-portfolios package")
data = parser.parse_args().data

print("== The engine")
engine.main(data)
print("\n== The file reader")
reader.main()
print("\n== The service")
service.main(data)
