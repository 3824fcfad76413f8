"""What the numbers of a market can be."""

from typing import Literal

# A rise of 1.2% is 1.012 as `relatives`, 0.012 as `returns` and 1.2 as `percent`.
Kind = Literal["prices", "relatives", "returns", "percent"]
