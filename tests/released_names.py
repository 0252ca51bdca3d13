"""Lists a package's public names with their parameters.

To record a release: `PYTHONPATH=ITS_CHECKOUT python tests/released_names.py > tests/released/COMMIT.json`.
"""

import argparse
import ast
import importlib
import inspect
import json
from pathlib import Path


def parameters(function):
    """Such as ["a", "b=", "*", "c"]: each name, whether it is optional, and from where they are keywords only."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + "=" * (each.default is not each.empty))
    return words


def defined_in(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((name.id, node) for name in ast.walk(target) if isinstance(name, ast.Name))


def names_of(module):
    names = dict.fromkeys(getattr(module, "__all__", ()))
    for name, node in defined_in(ast.parse(inspect.getsource(module) if module.__doc__ else "").body):
        if name.startswith("_"):
            continue
        value = getattr(module, name)
        signed = isinstance(node, ast.FunctionDef) or (
            isinstance(node, ast.ClassDef) and not issubclass(value, Exception | int)
        )
        names[name] = parameters(value) if signed else None
        for member, inner in defined_in(node.body) if isinstance(node, ast.ClassDef) else ():
            if (member == "__call__" or not member.startswith("_")) and hasattr(value, member):
                method = isinstance(inner, ast.FunctionDef) and callable(getattr(value, member))
                names[f"{name}.{member}"] = parameters(getattr(value, member)) if method else None
    return names


def flags():
    from hccr_jax.cli import _parser

    (commands,) = (each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction))
    return sorted(f"{name} {flag}" for name, own in commands.choices.items() for flag in own._option_string_actions)


def settings():
    from hccr_jax.config.defaults import default_config
    from hccr_jax.config.overrides import flatten

    return sorted(flatten(default_config()))


if __name__ == "__main__":
    import runpy

    import hccr_jax

    root = Path(hccr_jax.__file__).parent.parent
    paths = sorted(path.relative_to(root).with_suffix("") for path in root.glob("hccr_jax/**/*.py"))
    modules = [".".join(path.parts).removesuffix(".__init__") for path in paths]
    configs = {path.stem: runpy.run_path(str(path)) for path in sorted(root.glob("configs/*.py"))}
    lines = {name: names_of(importlib.import_module(name)) for name in modules} | {
        "flags": flags(),
        "settings": settings(),
        "presets": [f"{name}:{preset}" for name, own in configs.items() for preset in own.get("PRESETS", [""])],
    }
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in lines.items()) + "\n}")
