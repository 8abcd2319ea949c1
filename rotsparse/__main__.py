"""The `rotsparse` command."""

import gc
import sys
from importlib.util import find_spec

EXTRA = ("typer", "pandas", "matplotlib", "jinja2", "openpyxl", "charset_normalizer", "rich")


def main() -> None:
    if missing := [package for package in EXTRA if find_spec(package) is None]:
        print(
            f"error: This needs {missing[0]}, which comes with the extra 'rotsparse[cli]'. "
            'In the rotsparse folder, run: pip install ".[cli]"',
            file=sys.stderr,
        )
        sys.exit(2)
    from ._cli.app import run

    # The imports make many objects that never die. Searching them for garbage, also at exit, is wasted time.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    main()
