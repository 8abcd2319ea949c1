"""The `rotsparse` command."""

import sys

from ._messages import check_installed


def main() -> None:
    try:
        for module in ("typer", "pandas", "matplotlib", "jinja2", "openpyxl", "charset_normalizer", "rich"):
            check_installed(module, "cli")
    except ImportError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    from ._cli.app import run

    sys.exit(run(sys.argv[1:]))


if __name__ == "__main__":
    main()
