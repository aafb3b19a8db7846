"""The commands and their flags, from the same definitions as `--help`."""

from typer.main import get_command

from reference.markdown import choices_of, either, table
from streamstep_connectors.cli import app

INTRODUCTION = """\
`streamstep COMMAND --help` prints the same. The exit status is 0 on success, 1 for bad input or
settings, and 2 for bad flags. If the command is not on your PATH, `python -m
streamstep_connectors` will do in its place."""
GROUPS = {
    "Reading": "Each of these overrides one of [the reader's choices](../guides/read-files.md).",
    "Detecting": "Each of these overrides the key of the same name in"
    " [`[detector]`](configuration.md#detector) or [`[monitor]`](configuration.md#monitor).",
}


def page():
    yield from ("# Commands", INTRODUCTION)
    shared = {group: {} for group in GROUPS}
    for name, command in get_command(app).commands.items():
        yield from (f"## streamstep {name}", command.help)
        own, groups = [], {}
        for parameter in command.params:
            if group := parameter.rich_help_panel:
                shared[group][parameter.name] = row(parameter)
                groups[group] = f"[{group.lower()}](#flags-for-{group.lower()})"
            else:
                own.append(row(parameter))
        yield table(["Argument", "Meaning"], own)
        if groups:
            yield f"It also takes the flags for {' and '.join(groups.values())}."
    for group, about in GROUPS.items():
        yield from (f"## Flags for {group.lower()}", about)
        yield table(["Flag", "Meaning"], shared[group].values())


def row(parameter):
    if parameter.param_type_name == "argument":
        return [f"`{parameter.metavar or parameter.name.upper()}`", parameter.help]
    names = ", ".join(f"`{name}`" for name in parameter.opts + parameter.secondary_opts)
    meaning = parameter.help
    if parameter.metavar:
        names = f"`{parameter.opts[0]} {parameter.metavar}`"
    if choices := list(choices_of(parameter.type_descriptor.annotation)):
        meaning += f" It takes {either([f'`{choice}`' for choice in choices])}."
    if parameter.default and not parameter.required:
        meaning += f" The default is `{parameter.default}`."
    return [names, meaning]
