"""How the public functions warn."""

import warnings
from collections.abc import Iterable

from ..base.errors import RapidPTWarning

_USERS_CALL = 3  # frames up from here: this function, the public one, and its caller


def warn_of(messages: Iterable[str]) -> None:
    """Each message once."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, RapidPTWarning, stacklevel=_USERS_CALL)
