"""The public signatures and flags, against their snapshot. Run this file to rewrite that."""

import dataclasses
import enum
import inspect
from pathlib import Path

import sparsense as ss
from sparsense.cli.app import command_group

SNAPSHOT = Path(__file__).with_name("interface.txt")


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name[0] != "_"]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def class_lines(name, kind):
    if issubclass(kind, enum.Enum):
        yield f"{name}: {', '.join(member.value for member in kind)}"
        return
    if issubclass(kind, BaseException):
        yield f"{name}: {', '.join(base.__name__ for base in kind.__bases__)}"
        return
    if dataclasses.is_dataclass(kind):
        fields = (field.name for field in dataclasses.fields(kind) if field.name[0] != "_")
        yield f"{name}: {', '.join(fields)}"
    else:
        yield name + signature(kind)
    for attribute, value in sorted(vars(kind).items()):
        if attribute[0] != "_" and inspect.isfunction(value):
            yield f"{name}.{attribute}{signature(value)}"
        elif attribute[0] != "_" and isinstance(value, property):
            yield f"{name}.{attribute}"


def public(prefix="ss", module=ss):
    for name in sorted([*module.__all__, *["estimators"] * (module is ss)]):
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(f"{prefix}.{name}", value)
        else:
            yield f"{prefix}.{name}", value


def lines():
    for name, value in public():
        if inspect.isclass(value):
            yield from class_lines(name, value)
        else:
            yield name + (signature(value) if callable(value) else "")
    for name, command in command_group().commands.items():
        for option in command.params:
            default = "" if option.default is None else f" = {option.default}"
            yield f"sparsense {name} {'/'.join(option.opts + option.secondary_opts)}{default}"


def test_the_interface_is_the_promised_one():
    assert list(lines()) == SNAPSHOT.read_text("utf-8").splitlines()


def test_every_public_name_is_documented():
    assert not [name for name, value in public() if callable(value) and not value.__doc__]


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in lines()), "utf-8")
