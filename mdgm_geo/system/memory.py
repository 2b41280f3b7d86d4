"""Finding out, beforehand, whether there is the memory for a step."""

import mmap
import sys

from ..errors import InputError
from ..limits import MAX_STORED_BYTES

_ADVICE = "Ask for fewer draws or chains, or a smaller keep_field."


def require_room_for_draws(size: int) -> None:
    """Refuse draws of this many bytes if they pass the limit, or what the system would grant."""
    if size > MAX_STORED_BYTES:
        raise InputError(
            f"The draws would take {size / 2**30:,.1f} GiB or more, past the limit of "
            f"{MAX_STORED_BYTES / 2**30:g} GiB. {_ADVICE}"
        )
    needed = 2 * size  # the chains' own, and the gathered copy
    if not can_reserve(needed):
        raise InputError(
            f"The fit would need {needed / 2**30:,.1f} GiB or more, and this process cannot get that much "
            f"memory. {_ADVICE}"
        )


def can_reserve(size: int) -> bool:
    """Ask the system for this many bytes. They are never touched, so it takes no time and no real memory."""
    try:
        if sys.platform == "win32":
            mmap.mmap(-1, size).close()
        else:
            mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE).close()
    except OSError:
        return False
    return True
