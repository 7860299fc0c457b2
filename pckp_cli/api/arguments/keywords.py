"""Turn a record of options into a function's typed keywords."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

from pckp_cli.options.record import Options, Record

Returned = TypeVar("Returned")
Keywords = ParamSpec("Keywords")


def takes(
    record: Callable[Keywords, Options],
) -> Callable[[Callable[[Options], Returned]], Callable[Keywords, Returned]]:
    """Turn a function of one record into a function of that record's keywords."""
    table = cast(type[Record], record)

    def decorate(work: Callable[[Options], Returned]) -> Callable[Keywords, Returned]:
        @functools.wraps(work)
        def function(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Returned:
            if keywords.get("config") is None or "config" not in table.rows:
                return work(record(*arguments, **keywords))
            # Imported here, since a plain solve starts sooner without it.
            from pckp_cli.api.arguments.study_file import with_study

            by_place = table.signature.bind_partial(*arguments).arguments
            options = with_study(table, dict(**by_place, **keywords))
            missing = dict.fromkeys(name for name, row in table.rows.items() if row.is_required)
            return work(cast(Options, table(**(missing | options))))

        returned = work.__annotations__["return"]
        function.__annotations__ = {
            name: each.annotation for name, each in table.signature.parameters.items()
        } | {"return": returned}
        vars(function)["__signature__"] = table.signature.replace(return_annotation=returned)
        lines = (f"    {name}: {table.rows[name].help}" for name in table.signature.parameters)
        function.__doc__ = f"{inspect.getdoc(work)}\n\nArgs:\n" + "\n".join(lines)
        return function

    return decorate
