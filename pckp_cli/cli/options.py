"""Make a click command from a record of the option table."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from pckp_cli.cli.console import say
from pckp_cli.cli.running import exit_statuses
from pckp_cli.errors import quoted
from pckp_cli.options.record import Argument, Flag, Heading, Option, PythonOnly, Record

Keywords = dict[str, Any]  # the options that were given, for one of the package's functions
_PATH = click.Path(allow_dash=True, readable=False)


class _HeadedOption(click.Option):
    def __init__(self, flags: Sequence[str], heading: Heading, **settings: Any) -> None:
        super().__init__(flags, **settings)
        self.heading = heading


class _HeadedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading in Heading:
            lines = [
                line
                for each in self.get_params(ctx)
                if isinstance(each, click.Option)
                and getattr(each, "heading", Heading.OTHER) is heading
                and (line := each.get_help_record(ctx))
            ]
            if lines:
                with formatter.section(heading):
                    formatter.write_dl(lines)


def command(
    record: type[Record],
    short_help: str,
    *others: click.Option,
    defaults: Mapping[str, str] | None = None,
) -> Callable[[Callable[..., None]], click.Command]:
    """Make a decorator that turns a function into a click command with the record's options.

    The function is handed those options as one dict, and `others` by their names.

    `defaults` are those that hold on the command line alone.
    """
    preset = dict(defaults or {})
    rows = [row for row in record.rows.values() if not isinstance(row, PythonOnly)]

    def decorate(function: Callable[..., None]) -> click.Command:
        def callback(**settings: Any) -> None:
            own = {row.name: _once(row, settings.pop(row.name)) for row in rows}
            given = {name: text for name, text in own.items() if text not in (None, False, ())}
            if "config" in given:
                given = _with_study(record, given)
            context = click.get_current_context()
            for each in context.command.params:
                is_required = each.name in record.rows and record.rows[each.name].is_required
                if is_required and each.name not in preset | given:
                    raise click.MissingParameter(ctx=context, param=each)
            function(preset | given, **settings)

        return _HeadedCommand(
            function.__name__,
            callback=callback,
            params=[*(_parameter(row, preset.get(row.name)) for row in rows), *others],
            help=inspect.getdoc(function),
            short_help=short_help,
        )

    return decorate


def _with_study(record: type[Record], given: Keywords) -> Keywords:
    from pckp_cli.api.arguments.study_file import with_study

    with exit_statuses():
        options = with_study(record, given)
    return {name: item for name, item in options.items() if item is not False}


def stdout_option(choices: Sequence[str], help: str) -> click.Option:
    return _HeadedOption(["--stdout"], Heading.OUTPUT, type=click.Choice(choices), help=help)


def _once(row: Option[Any, Any], given: object) -> object:
    """Return an option's value. If it takes one value and is given several, the last counts."""
    if row.is_repeatable or not isinstance(given, tuple) or not given:
        return given
    if len(given) > 1:
        say(f"Warning: {row.flag} is given more than once. The last, {quoted(given[-1])}, counts.")
    return given[-1]


def _parameter(row: Option[Any, Any], preset: str | None) -> click.Parameter:
    """Make a click parameter. None is required of click, since a study file may give it."""
    if isinstance(row, Argument):
        takes = row.takes if row.is_required else f"[{row.takes}]"
        return click.Argument([row.name], required=False, type=_PATH, metavar=takes)
    flags = [row.short, row.flag] if row.short else [row.flag]
    if isinstance(row, Flag):
        return _HeadedOption(flags, row.heading, is_flag=True, help=row.help)
    default = preset or (row.spelt_default() if row.default != () else None)
    return _HeadedOption(
        flags,
        row.heading,
        type=click.Choice(row.choices) if row.choices else _PATH if row.is_path else None,
        metavar=row.takes or None,
        multiple=True,
        help=row.help
        + (f"  [default: {default}]" if default else "  [required]" * row.is_required),
    )
