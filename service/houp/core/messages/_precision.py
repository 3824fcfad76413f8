"""The warnings about a strategy that samples, when its answer may be imprecise."""

from houp.core.messages._notices import Notice, notice

_FEW_EFFECTIVE_SAMPLES = 100
_HIGH_SAMPLING_ERROR = 0.01


def precision_warnings(sampling_error: float, effective_samples: float) -> list[Notice]:
    """Both figures are NaN for a strategy that does not sample. Points that miss a winner still look effective."""
    remedy = "Use more `samples`: a new portfolio can `copy_from` a stored one."
    warnings = []
    if effective_samples < _FEW_EFFECTIVE_SAMPLES:
        detail = f"Only about {effective_samples:.0f} samples still carry weight, fewer than {_FEW_EFFECTIVE_SAMPLES}"
        warnings.append(notice("low_effective_samples", f"{detail}, so the weights are less precise. {remedy}"))
    if sampling_error > _HIGH_SAMPLING_ERROR:
        detail = f"The sampling error of log-wealth is about {sampling_error:.2g}, above {_HIGH_SAMPLING_ERROR}"
        warnings.append(notice("high_sampling_error", f"{detail}, so the weights may be well off. {remedy}"))
    return warnings
