"""Keep folders' names off the page, which is passed around. It names only files."""

import re

from pckp_cli.results.summary import Summary
from pckp_cli.results.text.words import file_name

# From a root or a drive, through one folder or more. Their names may hold spaces.
_FOLDERS = re.compile(
    r"""(?<![^\s'"(])(?:[A-Za-z]:[/\\]|[/\\]+[^\s/\\][^/\\:'"]*[/\\])(?:[^/\\:,'"]+[/\\])*"""
)


def with_file_names(text: str, summary: Summary) -> str:
    """Replace the paths of a result's inputs in a text with their file names."""
    records = summary["inputs"].values()
    paths = {path for each in records for path in (each["given"], each["path"]) if path}
    if "pushbacks" in summary["inputs"]:  # whose record names a table within the folder
        paths.add(summary["options"]["pushbacks"])
    for path in sorted(paths, key=len, reverse=True):
        text = text.replace(path, file_name(path))
    return text


def without_folders(error: str) -> str:
    """Remove the folders from a failed job's error.

    Such a job recorded no inputs, but its paths can be found, since a batch makes them absolute.
    """
    return _FOLDERS.sub("", error)
