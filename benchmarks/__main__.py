"""`python -m benchmarks` lists the benchmarks, and `python -m benchmarks NAME [ARGUMENTS]` runs one.

A benchmark is a module `STAGE/SUBJECT.py` that defines `main()`, and its name is `STAGE.SUBJECT`.
"""

import ast
import sys
from importlib import import_module
from pathlib import Path


def find_benchmarks() -> dict[str, str]:
    """Each benchmark's name, with the first line of its docstring. Nothing is imported, so this is quick."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("*/*.py")):
        module = ast.parse(path.read_text("utf-8"))
        if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in module.body):
            found[f"{path.parent.name}.{path.stem}"] = (ast.get_docstring(module) or "").partition("\n")[0]
    return found


def main() -> None:
    benchmarks = find_benchmarks()
    name, *arguments = sys.argv[1:] or ["--help"]
    if name in ("-h", "--help"):
        print("Usage: python -m benchmarks NAME [ARGUMENTS]\n")
        width = max(map(len, benchmarks))
        for listed, summary in benchmarks.items():
            print(f"{listed:{width}}  {summary}")
    elif name in benchmarks:
        sys.argv = [f"python -m benchmarks {name}", *arguments]
        import_module(f"benchmarks.{name}").main()
    else:
        raise SystemExit(f"There is no benchmark {name!r}. `python -m benchmarks` lists them.")


if __name__ == "__main__":
    main()
