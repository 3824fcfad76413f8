from ._announcing import announce, listening
from ._arrays import Floats, Mask, State
from ._blas import one_blas_thread
from ._bounds import (
    DEFAULT_ORDER,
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
from ._cache import Cache
from ._checks import as_floats, checked_relatives, checked_state
from ._compile import compiled
from ._lineup import Lineup
from ._method import (
    WORK_A_MICROSECOND,
    Advance,
    Method,
    Orders,
    check_shares,
    check_size,
    footprint_of,
    method_versions_of,
    needs_past,
    orders_of,
    parameters_of,
    seconds_of,
    with_fee,
    work_of,
)
from ._naming import default_order, is_built_in, is_plain, settings_of, strategy_from, text_of
from ._parameters import Parameter, choice, declare, init_fields, parameter
from ._past import Past, Run
from ._text import KIND_PATTERN, Value, read_text, split_list, write_text
from ._twins import compiled_with_callees, twin_of

__all__ = [
    "DEFAULT_ORDER",
    "FEE_BOUND",
    "KIND_PATTERN",
    "LEAST_RELATIVE",
    "MAX_ASSETS",
    "MAX_ORDER",
    "MAX_RELATIVE",
    "WORK_A_MICROSECOND",
    "Advance",
    "Cache",
    "Floats",
    "Lineup",
    "Mask",
    "Method",
    "Orders",
    "Parameter",
    "Past",
    "Run",
    "State",
    "Value",
    "announce",
    "as_floats",
    "check_shares",
    "check_size",
    "checked_fee",
    "checked_relatives",
    "checked_state",
    "choice",
    "compiled",
    "compiled_with_callees",
    "declare",
    "default_order",
    "footprint_of",
    "init_fields",
    "is_built_in",
    "is_plain",
    "listening",
    "method_versions_of",
    "needs_past",
    "one_blas_thread",
    "orders_of",
    "parameter",
    "parameters_of",
    "read_text",
    "require_at_most",
    "require_between",
    "require_size",
    "seconds_of",
    "settings_of",
    "split_list",
    "strategy_from",
    "text_of",
    "twin_of",
    "with_fee",
    "work_of",
    "write_text",
]
