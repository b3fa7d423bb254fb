"""The product's outside as plain data, so that a release's can be stored and compared.

`python -m tests.release.interface` prints it for the streamproc that is installed.
"""

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import click

import streamproc
from streamproc.cli.main import streamproc as command_line
from tests.release.conversation import converse

SMALLEST_CONFIG = {
    "array": {
        "carrier_hz": 5e9,
        "sample_rate_hz": 1e5,
        "elements": [2, 3],
        "design_radii_m": [0.5, 1.0],
        "acp_error_m": [0.015, 0.02],
    },
    "scene": {"look_deg": 10.0},
}
METHODS = {
    "Config": ("from_dict", "updated"),
    "Processor": ("add_telemetry", "process", "steer", "reload_table", "restart", "warm_up"),
    "Weights": ("apply",),
}


def broken(released, present, where=""):
    """What `present` lacks of `released`. A map may gain keys, and a list may grow at its end."""
    if isinstance(released, list) and isinstance(present, list):
        released, present = dict(enumerate(released)), dict(enumerate(present))
    if not (isinstance(released, dict) and isinstance(present, dict)):
        return [] if released == present else [f"{where} was {released!r}, is {present!r}"]
    found = [f"{where}/{key} is gone" for key in released if key not in present]
    for key in released.keys() & present.keys():
        found += broken(released[key], present[key], f"{where}/{key}")
    return found


def calls():
    """Each public call's arguments: those that go by position, in order, and all by name."""
    functions = {
        name: getattr(streamproc, name)
        for name in ("load_config", "Processor", "Weights", "Estimate")
    }
    for owner, names in METHODS.items():
        functions |= {f"{owner}.{n}": getattr(getattr(streamproc, owner), n) for n in names}
    return {name: _signature(function) for name, function in functions.items()}


def fields():
    return {
        owner.__name__: {field.name: {} for field in dataclasses.fields(owner)}
        for owner in (streamproc.Weights, streamproc.Estimate)
    }


def commands(command=command_line, name="streamproc"):
    """Each command's arguments in order, and its flags by every spelling."""
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    flags = {flag: p for p in command.params if isinstance(p, click.Option) for flag in p.opts}
    found = {
        name: {
            "in_order": [_parameter(argument) for argument in arguments],
            "by_name": {flag: _parameter(option) for flag, option in flags.items()},
        }
    }
    if isinstance(command, click.Group):
        context = click.Context(command)
        for word in command.list_commands(context):
            found |= commands(command.get_command(context, word), f"{name} {word}")
    return found


def config_defaults():
    return streamproc.Config.from_dict(SMALLEST_CONFIG).model_dump(mode="json")


def kinds(value):
    """A message with its values' types in place of the values."""
    if isinstance(value, dict):
        return {key: kinds(item) for key, item in value.items()}
    if isinstance(value, list):
        return [kinds(item) for item in value[:1]]
    return type(value).__name__


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    described = {
        p.name: {"name": p.name}
        | ({} if p.default is p.empty and p.kind != p.VAR_KEYWORD else {"optional": True})
        for p in parameters
    }
    return {
        "in_order": [described[p.name] for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD],
        "by_name": described,
    }


def _parameter(parameter):
    """Only what a parameter allows is listed, so that allowing more is no break."""
    allows = {
        "optional": not parameter.required,
        "repeats": parameter.multiple or parameter.nargs == -1,
        "choices": {choice: {} for choice in getattr(parameter.type, "choices", ())},
    }
    takes_value = not getattr(parameter, "is_flag", False)
    return {"takes_value": takes_value} | {key: value for key, value in allows.items() if value}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        heard = converse(Path(folder))
    interface = {
        "calls": calls(),
        "fields": fields(),
        "commands": commands(),
        "config_defaults": config_defaults(),
        "messages": kinds(heard.messages),
        "counters": heard.messages["status"]["counters"],
        "metrics": {series: kind for series, (kind, _) in heard.metrics.items()},
    }
    print(json.dumps(interface, indent=1))
