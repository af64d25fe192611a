"""Which course a run takes. Each of them drives the one loop."""

from collections.abc import Callable

from fepsa.optimize.choices.search import ExtendedPoll
from fepsa.optimize.fronts.choices import ChoiceFronts
from fepsa.optimize.fronts.session import FrontSession
from fepsa.optimize.noise.search import NoisySearch
from fepsa.optimize.result import Result
from fepsa.optimize.session import Course, Session


def plan(session: Session) -> tuple[Course, Callable[[], Result]]:
    """The whole run, for a driver, and what gives its result at any time."""
    if isinstance(session, FrontSession) and session.problem.variables.unordered.any():
        return ChoiceFronts(session).run(), session.result
    if session.settings.noise or session.problem.variables.unordered.any():
        search = (NoisySearch if session.settings.noise else ExtendedPoll)(session)
        return search.run(), search.result
    return session.run(session.new_state()), session.result
