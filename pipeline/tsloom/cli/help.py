"""The layout of `--help`."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

# Every command that reads data accepts every dataset key. Its help leaves out those that do nothing for it.
_TRAINING = {"ratio", "sampling", "mixup", "max_variables"}
_SCORING = {"split", "test", "hide", "gap"}
_ONE_TASK = _TRAINING | _SCORING | {"task", "case_steps"}
_UNLISTED = {
    "forecast": _ONE_TASK | {"anomaly_ratio"},
    "backtest": _ONE_TASK | {"anomaly_ratio"},
    "detect": _ONE_TASK | {"horizon"},
    "impute": _ONE_TASK | {"horizon", "anomaly_ratio"},
    "embed": _TRAINING | _SCORING | {"horizon", "anomaly_ratio", "case_steps"},
    "predict": _TRAINING | _SCORING,
    "evaluate": _TRAINING,
    "leaderboard": _TRAINING,
    "inspect": _TRAINING | _SCORING | {"context", "horizon", "season", "anomaly_ratio", "case_steps"},
}


class GroupedCommands(TyperGroup):
    """The program's help: its commands, grouped by purpose."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        width = max(map(len, self.commands))
        command: Any
        for name, command in self.commands.items():
            groups.setdefault(command.rich_help_panel, []).append((name.ljust(width), command.short_help))
        _write_groups(formatter, groups)


class GroupedHelp(TyperCommand):
    """A command's help: flags grouped by purpose, each with a placeholder, and then an example."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        needed = [_label(each) for each in self.params if each.required and not _is_argument(each)]
        arguments = [each for each in self.params if _is_argument(each)]
        return [
            *needed,
            "[OPTIONS]",
            *(_label(each) if each.required else f"[{_label(each)}]" for each in arguments),
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        parameter: Any
        for parameter in self.get_params(ctx):
            if parameter.name in _UNLISTED.get(self.name or "", ()):
                continue
            group = "Arguments" if _is_argument(parameter) else parameter.rich_help_panel or "Options"
            default = f" Default: {parameter.default}." if parameter.default else ""
            groups.setdefault(group, []).append((_label(parameter), parameter.help + default))
        _write_groups(formatter, groups)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        # Not wrapped, so that it can be pasted.
        formatter.write(f"\nExample:\n  {self.epilog}\n")


def _write_groups(formatter: Any, groups: dict[str, list[tuple[str, str]]]) -> None:
    for group, rows in groups.items():
        if rows:
            with formatter.section(group):
                formatter.write_dl(rows)


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _label(parameter: Any) -> str:
    placeholder = parameter.metavar or parameter.name.upper()
    if _is_argument(parameter):
        return placeholder + "..." * (parameter.nargs != 1)
    return str(parameter.opts[0]) if parameter.is_flag else f"{parameter.opts[0]} {placeholder}"
