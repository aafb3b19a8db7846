"""The public names, from their signatures and docstrings."""

import importlib
import importlib.resources
import inspect
import re
import textwrap

import griffe

from reference.markdown import table

INTRODUCTION = """\
These are all the public names, and they keep working in later releases. Anything else may
change. [Using Python](../guides/python.md) and [Using River](../guides/river.md) show them at
work."""
MODULES = ["streamstep", "streamstep.evaluation", "streamstep_connectors"]
# It is read from its source, since Spark has an environment of its own.
SPARK = "streamstep_connectors.spark", "frames", "detect_breaks"
MESSAGES = {"Alert": "messages.md#alert", "Tick": "messages.md#tick", "Rules": "configuration.md"}


def page():
    yield from ("# Python", INTRODUCTION)
    for module in map(importlib.import_module, MODULES):
        yield f"## {module.__name__}"
        for name in module.__all__:
            yield from described(name, getattr(module, name))
    package, module, name = SPARK
    folder = importlib.resources.files(package.partition(".")[0]) / "spark"
    path = folder / f"{module}.py"
    function = griffe.visit(module, path, path.read_text("utf-8"))[name]
    yield from (f"## {package}", f"### {name}", block(function.signature()))
    yield from prose(function.docstring.value)


def described(name, thing):
    yield f"### {name}"
    if not callable(thing):
        yield f"`{thing!r}`"
        return
    if name not in MESSAGES and (call := call_of(name, thing)):
        yield block(call)
    yield from prose(inspect.getdoc(thing))
    if name in MESSAGES:
        yield f"It takes [its fields]({MESSAGES[name]}) as keywords."
    if inspect.isclass(thing) and (rows := list(members(thing))):
        yield table(["Member", "Meaning"], rows)


def block(call):
    return f"```python\n{textwrap.fill(call, 90, subsequent_indent='    ')}\n```"


def call_of(name, thing):
    """With defaults, but without annotations, which name private types."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # an exception
        return None
    kept = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(kept)}"


def members(kind):
    """Those that streamstep defines and documents, and not those of River or pydantic."""
    ours = [each for each in kind.__mro__ if each.__module__.startswith("streamstep")]
    for name in dict.fromkeys(name for each in ours for name in vars(each)):
        member = getattr(kind, name)
        text = inspect.cleandoc(member.__doc__ or "")
        if name.startswith("_") or not (inspect.isroutine(member) or hasattr(member, "__set__")):
            continue
        shown = call_of(name, member) if callable(member) else name
        if embedded := re.match(r"(?:\w+\.)?\w+(\(.*\)|: ).*\n*", text):  # Cython's own signature
            text, shown = text[embedded.end() :], shown or name + untyped(embedded[1])
        if text and not text.startswith("Alias for field"):
            yield [f"`{shown}`", text]


def untyped(parameters):
    """'(self, x: float, t: Time = None)' as '(x, t=None)'."""
    return re.sub(r": [^,=)]*(= )?", lambda found: "=" * bool(found[1]), parameters).replace(
        "self, ", ""
    )


def prose(docstring):
    for section in griffe.Docstring(docstring).parse("numpy", warnings=False):
        kind = section.kind.value
        if kind in ("parameters", "attributes"):
            rows = ([f"`{each.name}`", each.description] for each in section.value)
            yield table([kind.title()[:-1], "Meaning"], rows)
        elif kind == "examples":
            yield "```pycon\n" + "\n\n".join(text for _, text in section.value) + "\n```"
        elif kind == "admonition":
            yield f"{section.title}: {section.value.description}"
        else:
            yield re.sub(r"(?ms)^>>> .*\Z", "```pycon\n\\g<0>\n```", section.value)
