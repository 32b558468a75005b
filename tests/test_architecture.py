"""The rules of docs/architecture.md."""

import ast
import graphlib
import inspect
import typing
from functools import cached_property
from importlib.util import resolve_name
from pathlib import Path

import jedi
import pytest

import sm_collin as smc
from sm_collin.methods.linear import LinearMethods

ROOT = Path(smc.__file__).parent
FEATURES = ["inference", "effects", "diagnostics", "estimators", "selection"]
LAYERS = [
    ["errors", "storage", "arguments", "datasets"],
    ["progress"],
    ["design"],
    ["detection"],
    ["readers"],
    ["fitting"],
    ["display"],
    ["inference"],
    ["effects", "diagnostics", "estimators", "selection"],
    ["remedies"],
    ["methods"],
    ["results", "scanning"],
    ["glm_results"],
    ["models", "functions"],
    ["glm_models"],
    ["formula", "sklearn"],
    ["__init__"],
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def imports():
    """Each module's path within the package, with each dotted name that it imports."""
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        package = ".".join(["sm_collin", *parts[:-1]])
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((parts, f"{module}.{alias.name}") for alias in node.names)


IMPORTS = [(parts, name.split(".")) for parts, name in imports()]


def test_imports_run_downwards():
    for parts, name in IMPORTS:
        if name[0] == "sm_collin":
            assert name[1] == parts[0] or HEIGHT[name[1]] < HEIGHT[parts[0]], (parts, name)


def test_the_algebra_knows_no_outside_world():
    outside = {"statsmodels", "patsy", "formulaic", "polars", "dask", "distributed", "matplotlib"}
    assert not [parts for parts, name in IMPORTS if parts[0] == "design" and name[0] in outside]


def test_features_handle_no_statsmodels_objects():
    found = {
        ".".join(name)
        for parts, name in IMPORTS
        if parts[0] in [*FEATURES, "display"]
        and (name[0] in ("statsmodels", "patsy") or name[:2] == ["sm_collin", "readers"])
    }
    # A function of p-values; and the reader for the rival that a user hands to `dominates`.
    assert found == {
        "statsmodels.stats.multitest.multipletests",
        "sm_collin.readers.families.linear.read_regression",
    }


def test_no_modules_import_one_another_in_a_circle():
    modules = {".".join(["sm_collin", *parts]) for parts, _ in IMPORTS}
    graph = {}
    for parts, name in IMPORTS:
        sources = {".".join(name), ".".join(name[:-1])} & modules
        graph.setdefault(".".join(["sm_collin", *parts]), set()).update(sources)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_other_libraries_private_names_are_reached_through_one_module():
    used = set()
    own = {"_asdict", "_replace", "_repr_mimebundle_"}  # public in spite of their spelling
    for path in (path for path in ROOT.rglob("*.py") if path.name != "private.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute):
                (own if isinstance(node.ctx, ast.Store) else used).add(node.attr)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                own.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                own.add(node.id)
            elif isinstance(node, ast.ImportFrom):
                used.update([*(node.module or "").split("."), *(a.name for a in node.names)])
    assert not {name for name in used - own if name[:1] == "_" and name[:2] != "__"}


def public_functions():
    for name in smc.__all__:
        member = getattr(smc, name)
        if inspect.isfunction(member):
            yield member
        for cls in getattr(member, "__mro__", ()):
            own = vars(cls) if cls.__module__.startswith("sm_collin") else {}
            for value in (value for key, value in own.items() if not key.startswith("_")):
                value = value.func if isinstance(value, cached_property) else value
                value = value.fget if isinstance(value, property) else value
                if inspect.isfunction(value):
                    yield value


def test_public_functions_declare_what_they_return():
    for function in public_functions():
        assert function.__annotations__["return"] != "Any", function
        typing.get_type_hints(function)  # every name in them exists


def test_help_shows_short_signatures():
    assert len(str(inspect.signature(LinearMethods.ridge))) < 130


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("smc.ols('', d).fit().", {"ridge", "collinearity", "summary", "predict"}),
        ("smc.ols('', d).fit().ridge().", {"params", "k", "dominates"}),
        ("smc.glsar('', d).iterative_fit().influence().", {"flags"}),
        ("smc.extend(r).stepwise().", {"path", "results"}),
        ("smc.scan('', d).collinearity().", {"vif"}),
    ],
)
def test_an_editor_completes(code, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", tmp_path)  # runs in parallel corrupt one
    script = jedi.Script(
        f"import sm_collin as smc\n{code}",
        project=jedi.Project(ROOT.parent),
        environment=jedi.InterpreterEnvironment(),
    )
    assert expected <= {completion.name for completion in script.complete()}
