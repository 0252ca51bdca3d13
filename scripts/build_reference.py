"""Builds the API reference from the docstrings, with pdoc.

    python scripts/build_reference.py [FOLDER]

Exits with 1 if a public class, function or method has no docstring.
"""

import argparse
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path

import pdoc
import pdoc.doc
import pdoc.render

MODULES = ("hccr_jax", "hccr_jax.features", "hccr_jax.sampling")


def undocumented(parent: pdoc.doc.Namespace) -> Iterator[str]:
    for member in parent.own_members:
        if member.name.startswith("_") or isinstance(member, pdoc.doc.Variable):
            continue
        if not member.docstring.strip() or member.docstring.startswith(f"{member.name}("):  # Python's own stand-in.
            yield member.fullname
        if isinstance(member, pdoc.doc.Class):
            yield from undocumented(member)


def main(folder: Path) -> None:
    for package in map(importlib.import_module, MODULES):
        vars(package).update({name: getattr(package, name) for name in package.__all__})  # They load on first use.
    modules = {name: pdoc.doc.Module.from_name(name) for name in MODULES}
    if missing := [name for module in modules.values() for name in undocumented(module)]:
        sys.exit(f"These have no docstring: {', '.join(missing)}")
    pdoc.render.configure(docformat="google", search=False)
    for name, module in modules.items():
        page = folder / f"{name.replace('.', '/')}.html"
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(pdoc.render.html_module(module, modules), "utf-8")
    print(f"Open {folder / 'hccr_jax.html'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("dist/reference"))
    main(parser.parse_args().folder)
