"""Turn a job's name into one plain folder of the study, which is valid on every system."""

import hashlib
import re
from collections.abc import Collection

STUDY_FILES = ("summary.csv", "frequency.csv", "percentiles.csv", "report.html")
_UNSAFE_ANYWHERE = (r"^\.", r"[/\\\x00-\x1f\x7f]")
_DEVICE = r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)"
_UNSAFE_ON_WINDOWS = (
    r'[<>:"|?*]',  # C:up is a path on another drive
    r"[. ]$",  # v1. is the folder v1
    rf"^(?={_DEVICE}).",  # nul and nul.txt are no folders
    r"~(?=[0-9])",  # SCENAR~1 is a second name of the folder scenario_a
)
_MAX_BYTES = 200


def folder_name(name: str, present: Collection[str]) -> str:
    """Return the name itself if it is safe, or else with its unsafe characters spelt out.

    A study may already hold a folder whose name only Windows would refuse. If `present` has that
    name, it is kept.
    """
    lenient = _spelt_out(name, _UNSAFE_ANYWHERE)
    strict = _spelt_out(name, _UNSAFE_ANYWHERE + _UNSAFE_ON_WINDOWS)
    return lenient if lenient in present else strict


def _spelt_out(name: str, unsafe: tuple[str, ...]) -> str:
    if name.casefold() in STUDY_FILES:
        unsafe += (r"\.",)
    safe = re.sub("|".join(unsafe), lambda found: f"%{ord(found[0]):02X}", name, flags=re.I)
    if len(safe.encode()) <= _MAX_BYTES:
        return safe
    return f"{safe[:40]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
