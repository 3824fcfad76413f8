from ._announcing import announce, listening
from ._arrays import Floats, Mask, State
from ._blas import one_blas_thread
from ._bounds import (
    FEE_BOUND,
    LEAST_RELATIVE,
    MAX_ASSETS,
    MAX_ORDER,
    MAX_RELATIVE,
    checked_fee,
    require_at_most,
    require_between,
    require_size,
)
from ._checks import as_floats, checked_relatives, checked_state
from ._compile import compiled
from ._lineup import Lineup
from ._method import (
    Advance,
    Method,
    Orders,
    Parameter,
    check_shares,
    check_size,
    method_versions_of,
    orders_of,
    parameter,
    parameters_of,
    work_of,
)

__all__ = [
    "FEE_BOUND",
    "LEAST_RELATIVE",
    "MAX_ASSETS",
    "MAX_ORDER",
    "MAX_RELATIVE",
    "Advance",
    "Floats",
    "Lineup",
    "Mask",
    "Method",
    "Orders",
    "Parameter",
    "State",
    "announce",
    "as_floats",
    "check_shares",
    "check_size",
    "checked_fee",
    "checked_relatives",
    "checked_state",
    "compiled",
    "listening",
    "method_versions_of",
    "one_blas_thread",
    "orders_of",
    "parameter",
    "parameters_of",
    "require_at_most",
    "require_between",
    "require_size",
    "work_of",
]
