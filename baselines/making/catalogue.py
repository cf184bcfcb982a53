"""The names of the built-in policies, and of the prefixes that wrap one."""

import os
import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from baselines.learned.inference import LearnedPolicy
from baselines.learned.run_folder import PRETRAINED, load_weights
from baselines.online.admission import ADMISSIONS
from baselines.online.arc import Arc
from baselines.online.balance import Balance
from baselines.online.best_proven import BestProven
from baselines.online.blind_oracle import BlindOracle
from baselines.online.class_harmonic import ClassHarmonic
from baselines.online.class_rent import ClassRent
from baselines.online.fifo import Fifo
from baselines.online.greedy_dual import GreedyDual
from baselines.online.harmonic import Harmonic
from baselines.online.hazard import Hazard
from baselines.online.lfu import Lfu
from baselines.online.light_lru import LightLru
from baselines.online.lirs import Lirs
from baselines.online.lru import Lru
from baselines.online.marking import Marking
from baselines.online.memoryless import Memoryless
from baselines.online.one_queue import FifoInEachClass, LruInEachClass
from baselines.online.parts.paging_rule import PagingRule
from baselines.online.pin_lfu import DecayedPinLfu, PinLfu
from baselines.online.predictive_marking import LMarker, PredictiveMarker
from baselines.online.primal_dual import PrimalDual
from baselines.online.random import Random
from baselines.online.s3_fifo import S3Fifo
from baselines.online.sieve import Sieve
from baselines.online.ski_rental import SkiRental
from baselines.online.tiered import Tiered
from baselines.online.w_tinylfu import WTinyLfu
from baselines.online.work_function import WorkFunctionPolicy
from wk_env import Policy
from wk_env.support.descriptions import from_description
from wk_env.support.errors import InputError, check_choice


def learned(source: str | os.PathLike[str]) -> LearnedPolicy:
    """The policy of a pretrained name, a run's folder or a file of weights."""
    return LearnedPolicy(load_weights(source))


_CLASSIC: dict[str, type[PagingRule]] = {
    "lfu": Lfu,
    "arc": Arc,
    "lirs": Lirs,
    "s3-fifo": S3Fifo,
    "sieve": Sieve,
    "w-tinylfu": WTinyLfu,
}
_WITH_PREDICTIONS: dict[str, type[PagingRule]] = {
    "blind-oracle": BlindOracle,
    "predictive-marker": PredictiveMarker,
    "l-marker": LMarker,
}
_EVICTIONS: dict[str, type[PagingRule]] = {
    "lru": LruInEachClass,
    "fifo": FifoInEachClass,
    **_CLASSIC,
    **_WITH_PREDICTIONS,
}
_BUILT_IN: dict[str, Callable[[], Policy]] = {
    "primal-dual": PrimalDual,
    "lru": Lru,
    "fifo": Fifo,
    "light-lru": LightLru,
    "random": Random,
    "marking": Marking,
    "harmonic": Harmonic,
    "balance": Balance,
    "greedy-dual": GreedyDual,
    "ski-rental": SkiRental,
    "work-function": WorkFunctionPolicy,
    "pretrained": partial(learned, "pretrained"),
    **_CLASSIC,
    "hazard": Hazard,
    **{name: partial(learned, name) for name in PRETRAINED[:3]},  # Released names keep their places.
    "class-harmonic": ClassHarmonic,
    "tiered": Tiered,
    **_WITH_PREDICTIONS,
    "class-rent": ClassRent,
    "memoryless": Memoryless,
    "pin-lfu": PinLfu,
    "pin-lfu-decayed": DecayedPinLfu,
    **{name: partial(learned, name) for name in PRETRAINED[3:]},
}

POLICIES = tuple(_BUILT_IN)
"""The names of the built-in policies."""

# These only stand for one of the policies above, so a comparison of all policies leaves them out.
_FALLBACKS: dict[str, Callable[[], Policy]] = {"best-proven": BestProven}
_PREFIX = re.compile(r"(?P<wrapper>guard|pow2):|guard@(?P<fallback>[^:/\\]*):")


class Prefix(NamedTuple):
    """The start of a description: "guard:", "guard@FALLBACK:" or "pow2:"."""

    wrapper: str  # "guard" or "pow2"
    fallback: str | None  # a built-in name, or None for the guard's default
    wrapped: str  # the rest of the description


def built_in(name: str) -> Policy | None:
    """The built-in policy of this name, or None if there is none."""
    build = _BUILT_IN.get(name) or _FALLBACKS.get(name)
    return _with_admission(name) if build is None else build()


def _with_admission(description: str) -> Policy | None:
    """The policy of `EVICTION+ADMISSION`, or None if the description is of another kind."""
    eviction, has_plus, admission = description.partition("+")
    names_a_rule = eviction in _EVICTIONS or (eviction.isidentifier() and admission.partition(":")[0] in ADMISSIONS)
    is_a_path = any(map(os.path.exists, (description, description.rpartition(":")[0])))
    if not has_plus or not names_a_rule or is_a_path:
        return None
    check_choice("eviction rule", eviction, _EVICTIONS)
    return _EVICTIONS[eviction](from_description("admission rule", admission, ADMISSIONS))


def first_prefix(description: str) -> Prefix | None:
    """The prefix that a description starts with, or None if it has none."""
    match = _PREFIX.match(description)
    if match is None:
        return None
    fallback = match["fallback"]
    if fallback == "pretrained":  # Results record a description, which must mean the same in a later release.
        raise InputError(f"A fallback needs the version of a pretrained policy, as in guard@{PRETRAINED[-1]}:NAME.")
    if fallback is not None and built_in(fallback) is None:
        check_choice("fallback", fallback, [*_FALLBACKS, *POLICIES])
    return Prefix(match["wrapper"] or "guard", fallback, description[match.end() :])


def without_prefixes(description: str) -> str:
    """The description of the policy that the prefixes wrap."""
    while match := _PREFIX.match(description):
        description = description[match.end() :]
    return description
