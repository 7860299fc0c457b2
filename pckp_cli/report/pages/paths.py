"""A page is passed around, so it names files and never the folders that hold them."""

import re

from pckp_cli.results.summary import Summary
from pckp_cli.results.text.words import file_name

# From a root or a drive, through one folder or more. Their names may hold spaces.
_FOLDERS = re.compile(
    r"""(?<![^\s'"(])(?:[A-Za-z]:[/\\]|[/\\]+[^\s/\\][^/\\:'"]*[/\\])(?:[^/\\:,'"]+[/\\])*"""
)


def with_file_names(text: str, summary: Summary) -> str:
    """In place of the paths of a result's inputs."""
    records = summary["inputs"].values()
    paths = {path for each in records for path in (each["given"], each["path"]) if path}
    if "pushbacks" in summary["inputs"]:  # whose record names a table within the folder
        paths.add(summary["options"]["pushbacks"])
    for path in sorted(paths, key=len, reverse=True):
        text = text.replace(path, file_name(path))
    return text


def without_folders(error: str) -> str:
    """For a job that failed, and so recorded no inputs. A batch gives its jobs absolute paths."""
    return _FOLDERS.sub("", error)
