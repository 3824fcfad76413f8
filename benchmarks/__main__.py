"""Every benchmark, in one run: `python -m benchmarks [--data FILE] [--plot FILE.png]`."""

import argparse
from pathlib import Path

from benchmarks import accounts, accuracy, compare, engine, index, overheads, reader, service, strategies, stress

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, help="NYSE-O; by default that of the universal-portfolios package")
parser.add_argument("--plot", type=Path, help="where to save the plot of error against time")
arguments = parser.parse_args()

print("== The engine")
engine.main(arguments.data, arguments.plot)
print("\n== Its accuracy")
accuracy.main(arguments.data)
print("\n== The other strategies")
strategies.main(arguments.data)
print("\n== Groups and regimes")
overheads.main()
print("\n== The file reader")
reader.main()
print("\n== The service")
service.main(arguments.data)
print("\n== Accounts")
accounts.main()
print("\n== An index whose members change")
index.main()
print("\n== Under stress")
stress.main()
print("\n== Comparing")
compare.main(arguments.data)
