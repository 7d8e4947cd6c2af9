"""`python surface.py` prints every name that users can rely on, one to a line. The releases run this file too."""

import ast
import dataclasses
import inspect
from importlib.util import find_spec
from pkgutil import resolve_name

import typer
from prometheus_client import REGISTRY

import ladderline
from ladderline_streams.api.app import create_app
from ladderline_streams.api.context import Access, Context
from ladderline_streams.cli.main import build_app

_PACKAGES = ("ladderline", "ladderline.files", "ladderline_streams.client", "ladderline_streams.downstream")
_OTHERS = {
    "ladderline.models.baselines": ("Bayeselo", "DecayedHistory", "Elo", "Reward"),
    "ladderline.simulate": ("simulate",),
}
_MADE_BY_THE_LIBRARY = {"Fit", "Games", "Mirror", "Period"}


def python_names():
    exported = {package: resolve_name(package).__all__ for package in _PACKAGES if find_spec(package)}
    for module, names in (exported | _OTHERS).items():
        for name in names:
            found = resolve_name(f"{module}:{name}")
            yield f"import {module}:{name}"
            if inspect.isclass(found):
                yield from _members(name, found)
            if inspect.isclass(found) and issubclass(found, Exception):
                yield from (f"error {name} is a {kind.__name__}" for kind in found.__mro__[1:])
            elif name not in _MADE_BY_THE_LIBRARY and (inspect.isclass(found) or inspect.isfunction(found)):
                yield from _arguments(name, found)


def _members(name, kind):
    """Methods, properties and fields, with those inherited from Ladderline's own classes."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("ladderline")]
    for member in sorted({each for base in own for each in _declared(base) if not each.startswith("_")}):
        yield f"member {name}.{member}"
        if inspect.isfunction(found := getattr(kind, member, None)) or inspect.ismethod(found):
            yield from _arguments(f"{name}.{member}", found)
    for special in ("__len__", "__iter__", "__getitem__", "__contains__", "__enter__", "__exit__"):
        if any(special in vars(base) for base in own):
            yield f"member {name}.{special}"


def _declared(kind):
    yield from [*vars(kind), *inspect.get_annotations(kind)]
    for node in ast.walk(ast.parse(inspect.getsource(kind))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            yield node.attr


def _arguments(name, function):
    yield f"call {name}"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) and each.name != "self":
            yield f"argument {name} {each.name}"
            if each.kind == each.POSITIONAL_OR_KEYWORD:
                yield f"argument {name} {each.name} at {place}"
            if each.default is not each.empty:
                yield f"argument {name} {each.name} is optional"


def result_names():
    """The members of what the library returns."""
    world = resolve_name("ladderline.simulate:simulate")(players=6, games=300, days=20)
    result = ladderline.evaluate(world.games, ["elo", "glicko"], test_from="2015-01-15")
    members = [
        ("simulation", world, "differences games ratings ratings_at ratings_on"),
        ("games", world.games, "players"),
        ("evaluation", result, "difference games predictions scores"),
        ("whr", ladderline.Whr().fit(world.games), "deviations notes params players rating_at ratings"),
        ("kalman", ladderline.Kalman(period="1w").fit(world.games), "curves filtered params terms"),
    ]
    for label, found, names in members:
        yield from (f"member {label}.{name}" for name in names.split() if hasattr(found, name))
    for label, found in (("scores", result.scores("elo")), ("difference", result.difference("elo", "glicko"))):
        names = found._fields if isinstance(found, tuple) else [each.name for each in dataclasses.fields(found)]
        yield from (f"member {label}.{name}" for name in names)


def command_names():
    group = typer.main.get_command(build_app())
    for name, command in {"": group, **group.commands}.items():
        call = f"ladderline {name}".strip()
        yield f"command {call}"
        for each in command.params:
            if each.param_type_name == "option":
                yield from (f"flag {call} {flag}" for flag in [*each.opts, *each.secondary_opts])
                variables = [each.envvar] if isinstance(each.envvar, str) else each.envvar or []
                yield from (f"variable {call} {variable}" for variable in variables)


def http_names():
    context = Context(None, "ladderline", None, Access(True, None, None), bool, bool, bool)
    document = resolve_name("ladderline_streams.api.description:describe")(create_app(context))
    schemas = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield f"route {route}"
            yield from (f"{each['in']} {route} {each['name']}" for each in operation.get("parameters", ()))
            answers = {f"answer {route} {code}": each for code, each in operation["responses"].items() if code < "3"}
            for label, body in {f"body {route}": operation.get("requestBody", {}), **answers}.items():
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                yield from (f"{label} {field}" for field in _fields(schema, schemas))


def _fields(schema, schemas, path=""):
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    for choice in [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())]:
        yield from _fields(choice, schemas, path)
    if "items" in schema:
        yield from _fields(schema["items"], schemas, f"{path}[]")
    for name, each in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from _fields(each, schemas, f"{path}.{name}")


def metric_names():
    metrics = vars(resolve_name("ladderline_streams.metrics")).values()
    labels = {each._name: each._labelnames for each in metrics if isinstance(getattr(each, "_labelnames", 0), tuple)}
    for family in REGISTRY.collect():
        if family.name.startswith("ladderline_"):
            yield f"metric {family.name} {family.type} {{{','.join(labels[family.name])}}}"


KINDS = (python_names, result_names, command_names, http_names, metric_names)

if __name__ == "__main__":
    print("\n".join(sorted({name for kind in KINDS for name in kind()})))
