"""Every command. Its module is loaded only when it is run, so that start-up stays quick."""

import functools
import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperGroup


class Command(NamedTuple):
    target: str  # "module.name" in this package: a function, or a Typer of subcommands
    panel: str
    summary: str


COMMANDS = {
    "demo": Command("demo.demo", "Run", "Try the whole job offline."),
    "init": Command("setup.init", "Run", "Write and check the settings; create the database."),
    "run": Command("night.run", "Run", "Run one night, catching up as needed."),
    "rebuild": Command("night.rebuild", "Run", "Compute stored history again."),
    "check": Command("monitoring.check", "Run", "Exit 1 if data, statistics or mail are overdue."),
    "doctor": Command("setup.doctor", "Run", "Try the set-up, and say what to fix."),
    "status": Command("status.status", "Look", "Show what needs attention, and the board."),
    "serve": Command("serve.serve", "Look", "Serve the dashboard and the API on this machine."),
    "breakdown": Command(
        "breakdown.breakdown", "Look", "Show what made up a day's P&L, or a portfolio's VaR."
    ),
    "stress": Command("portfolios.stress", "Look", "Show what a portfolio would lose under stress."),
    "report": Command("report.report", "Look", "Write the dashboard as static pages."),
    "export": Command("export.export", "Look", "Print stored rows as CSV."),
    "metrics": Command("monitoring.metrics", "Look", "Print the monitor's own state for Prometheus."),
    "backtest": Command("backtest.backtest", "Analyse", "Validate the VaR of a file or a stored subject."),
    "compare": Command(
        "compare.compare", "Analyse", "Rank models; test challengers against the official VaR."
    ),
    "study": Command("study.study", "Analyse", "Write the survival study of the gaps between hits."),
    "pack": Command("pack.pack", "Analyse", "Issue desks' supervisory pack, or a fund's board report."),
    "import": Command("closes.import_file", "Manage", "Store a market's closes from a file."),
    "closes": Command("closes.app", "Manage", "Settle, replace or remove closes."),
    "desks": Command("desks.app", "Manage", "Settle held submissions; take out wrong rows."),
    "exceptions": Command(
        "exceptions.app", "Manage", "Explain and waive desks' exceptions; record deadlines."
    ),
    "limits": Command("limits.app", "Manage", "See limits' use; raise one for a time; sign off an excess."),
    "events": Command("events.app", "Manage", "Acknowledge, explain and notify a stretch of stress as one."),
    "alerts": Command("alerts.app", "Manage", "List, acknowledge, snooze and replay alerts; test the mail."),
}


class Gathered(NamedTuple):
    """Annotates a command's parameter that `build` makes. Its arguments come first, its options last."""

    build: Callable[..., Any]


def _with_gathered_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer must see it."""
    own, builders = dict(inspect.signature(command).parameters), {}
    for name, parameter in list(own.items()):
        if isinstance(mark := getattr(parameter.annotation, "__metadata__", [None])[0], Gathered):
            builders[name] = mark.build, inspect.signature(mark.build).parameters
            del own[name]
            required = {key: flag for key, flag in builders[name][1].items() if flag.default is flag.empty}
            own = {**required, **own, **builders[name][1]}
    if not builders:
        return command

    @functools.wraps(command)
    def gathering(**arguments: Any) -> None:
        for name, (build, flags) in builders.items():
            arguments[name] = build(**{flag: arguments.pop(flag) for flag in flags})
        command(**arguments)

    shown = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own.values()]
    gathering.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return gathering


def load(name: str) -> Any:
    module, _, attribute = COMMANDS[name].target.partition(".")
    target = getattr(import_module(f"varwatch.cli.{module}"), attribute)
    holder = typer.Typer(add_completion=False)
    if isinstance(target, typer.Typer):
        for info in target.registered_commands:
            info.callback = info.callback and _with_gathered_flags(info.callback)
        holder.add_typer(target, name=name)
    else:
        holder.command(name)(_with_gathered_flags(target))
    return typer.main.get_group(holder).commands[name]


class LazyCommands(TyperGroup):
    """Lists stand-ins, and swaps in the real command once it is named."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for name, command in COMMANDS.items():
            self.commands[name] = TyperCommand(name, help=command.summary, rich_help_panel=command.panel)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] in COMMANDS:
            self.commands[args[0]] = load(args[0])
        return super().resolve_command(ctx, args)
