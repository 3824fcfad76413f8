"""The rules for changing a portfolio's settings."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from houp.core import PackedLog, Universe, format_when
from houp.portfolios.planning import Change
from houp.schemas import Patch
from houp.schemas.setups import check_limits_can_be_met, spelt_aliases, spelt_limits
from houp.store import Head, Reads


def plan_patch(reads: Reads, head: Head, patch: Patch) -> Change:
    """Plan new settings. A new fee restates every step, new limits the latest one, and the others none."""
    reads.steps(head).refuse_year(patch.live_from, "live_from")
    given: dict[str, Any] = {field: getattr(patch, field) for field in patch.model_fields_set - {"limits"}}
    if "aliases" in given:
        given["aliases"] = spelt_aliases(Universe(head.setup.assets), patch.aliases)
    setup = replace(head.setup, **given)
    limits = (
        spelt_limits(setup.universe, setup.cash_asset, patch.limits)
        if "limits" in patch.model_fields_set
        else setup.limits
    )
    if setup.fee == head.setup.fee and limits == setup.limits:
        return Change() if setup == head.setup else Change(setup=setup)

    latest = replace(head.latest, limits=np.array([limits], object))
    if limits != setup.limits:
        wanted = replace(setup, roster=setup.roster.following(PackedLog(latest), head.step))
        check_limits_can_be_met(wanted, format_when(latest.when(0)))
    restated = chain(reads.pieces(head, range(head.step if setup.fee == head.setup.fee else 1, head.step)), [latest])
    return Change.of(replace(head, setup=setup), PackedLog(next(restated), restated))
