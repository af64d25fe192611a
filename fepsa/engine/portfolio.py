"""The one rule by which arms share a budget: in proportion, and by their recent gains."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

Arm = TypeVar("Arm", bound=Hashable)


@dataclass
class _Account:
    """An arm's evaluations over its weight, its recent gain an evaluation, and its open slices."""

    clock: float
    rate: float = 0.0
    running: int = 0


class Portfolio(Generic[Arm]):
    """Weighted fair queueing of slices of evaluations, in which the fastest gainer weighs more.

    An arm is anything hashable that can use evaluations. Its weight is its share, and that of the
    arm with the highest recent gain an evaluation is ``1 + boost`` times its share. Only the order
    of the gains counts, since their sizes shrink by decades in a run.

    Parameters
    ----------
    boost : float
        0 keeps the shares fixed.
    fading : float
        The weight of an arm's latest slice in its recent gain; 1 forgets all earlier ones.
    bonus : float
        For gains whose sizes do count: each weight rises by so many times its recent gain.
    """

    def __init__(self, boost: float = 4.0, fading: float = 1.0, bonus: float = 0.0) -> None:
        self._boost, self._fading, self._bonus, self._now = boost, fading, bonus, 0.0
        self._accounts: dict[Arm, _Account] = {}
        self._shares: dict[Arm, float] = {}

    def choose(self, shares: Mapping[Arm, float], cost: float) -> Arm:
        """The arm for the next slice, of about `cost` evaluations. One share must be positive.

        Several slices may be open at once, until each is given to `charge`.
        """
        offered = {arm: share for arm, share in shares.items() if share > 0}
        self._shares |= offered
        weights = self._weights(offered)

        def finishing_time(arm: Arm) -> float:
            account = self._account(arm)
            return account.clock + (1 + account.running) * cost / weights[arm]

        chosen = min(weights, key=finishing_time)
        self._now = self._accounts[chosen].clock
        self._accounts[chosen].running += 1
        for arm in self._accounts.keys() - weights.keys():  # an idle arm saves nothing up
            account = self._accounts[arm]
            account.clock = max(account.clock, self._now)
            if not account.running:
                self._shares.pop(arm, None)
        return chosen

    def charge(self, arm: Arm, cost: float, gain: float = 0.0) -> None:
        """Close a slice, which took `cost` evaluations and improved on the run's best by `gain`."""
        account = self._accounts[arm]
        remembered = (1 - self._fading) * account.rate if self._fading < 1 else 0.0
        account.rate = remembered + self._fading * gain / cost
        account.clock += cost / self._weights(self._shares)[arm]
        account.running -= 1

    def postpone(self, arm: Arm, evaluations: float) -> None:
        """Let an arm wait until one with a share of 1 would have had so many evaluations."""
        self._account(arm).clock += evaluations

    def _account(self, arm: Arm) -> _Account:
        if arm not in self._accounts:
            self._accounts[arm] = _Account(self._now)
        return self._accounts[arm]

    def _weights(self, shares: Mapping[Arm, float]) -> dict[Arm, float]:
        rates = {arm: self._account(arm).rate for arm in shares}
        fastest = max(rates.values())
        return {
            arm: share * (1 + self._boost * (0 < rates[arm] == fastest))
            + (self._bonus and self._bonus * rates[arm])
            for arm, share in shares.items()
        }
