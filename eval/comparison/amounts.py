"""A number of servers or requests, given outright or as a share of an instance's points or length."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

from wk_env import InputError


@dataclass(frozen=True)
class Amount:
    value: Decimal
    is_share: bool  # `value` is then a percentage

    @classmethod
    def parse(cls, flag: str, text: str) -> "Amount":
        if not re.fullmatch(r"\d{1,15}|\d{0,3}\.?\d{1,9}%", text.strip()):
            raise InputError(f"{flag} takes a whole number such as 1000, or a share such as 10%, not {text!r}.")
        amount = cls(Decimal(text.strip().removesuffix("%")), "%" in text)
        if amount.is_share and amount.value > 100:
            raise InputError(f"{flag} takes a share of at most 100%, not {amount}.")
        return amount

    def of(self, whole: int) -> int:
        """A share is rounded down."""
        return math.floor(self.value * whole / 100 if self.is_share else self.value)

    def __str__(self) -> str:
        return f"{self.value.normalize():f}{'%' * self.is_share}"
