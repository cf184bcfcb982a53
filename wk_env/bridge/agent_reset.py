"""Find the `reset` that makes an agent forget an episode."""

import inspect
import numbers
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from wk_env.envs.layers import is_environment, variables_of
from wk_env.support.errors import InputError


def reset_of(agent: Any, seed: int) -> Callable[[], object] | None:
    """The call that begins an episode with this seed, if the agent has a memory."""
    reset = getattr(_owner_of_memory(agent), "reset", None)
    if not callable(reset):
        return None
    signature = inspect.signature(reset)
    keywords = {"seed": seed} if "seed" in signature.parameters else {}
    try:
        signature.bind(**keywords)
    except TypeError:
        raise InputError(
            f"The agent's reset{signature} is called before each episode, so it may need no argument but `seed`. To "
            "give another, or none, pass a function as the agent and set its attribute `reset`."
        ) from None
    return partial(reset, **keywords)


def _owner_of_memory(agent: Any) -> object:
    """The agent, the object whose method it is, or the only object that a partial or a function works with."""
    used: list[Any] = []
    while not hasattr(agent, "reset"):
        if isinstance(agent, partial) and agent.args and _is_method_of(agent.args[0], agent.func):
            agent = agent.args[0]
        elif isinstance(agent, partial):
            used += [*agent.args, *agent.keywords.values()]
            agent = agent.func
        elif inspect.ismethod(agent):
            agent = agent.__self__
        elif hasattr(agent, "__wrapped__"):
            agent = agent.__wrapped__
        elif inspect.isfunction(agent) and "reset" not in agent.__code__.co_names:
            return _only_one_of([*used, *variables_of(agent)], agent.__code__.co_names)
        else:
            return None
    return None if is_environment(agent) else agent


def _is_method_of(owner: object, function: Any) -> bool:
    return getattr(type(owner), getattr(function, "__name__", ""), None) is function


def _only_one_of(used: list[Any], attribute_names: tuple[str, ...]) -> object:
    objects = {}
    for each in used:
        each = each.__self__ if inspect.ismethod(each) else each
        is_plain = each is None or isinstance(each, numbers.Number | str | type) or inspect.ismodule(each)
        if not is_plain and not is_environment(each):
            objects[id(each)] = each
    suspects = list(objects.values())
    if len(suspects) == 1 and hasattr(suspects[0], "reset"):
        return suspects[0]
    for each in objects.values():
        suspects += map(getattr(each, "__dict__", {}).get, attribute_names)
    # It may be a normaliser or a timer, which a reset would ruin.
    for each in suspects:
        if callable(getattr(each, "reset", None)) and not is_environment(each):
            warnings.warn(
                f"The agent uses a {type(each).__name__}, whose reset is not called between episodes. If it should "
                "be, set `agent.reset = that_object.reset` on your function. Otherwise set `agent.reset = None`.",
                stacklevel=2,
            )
    return None
