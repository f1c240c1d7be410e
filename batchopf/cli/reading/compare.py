"""`batchopf compare`: what changed between two runs, or two variants."""

from typing import Annotated

import typer

from batchopf.execution.terminal import escaped


def compare(
    directory_a: Annotated[str, typer.Argument(metavar="DIR_A", help="A results folder or URL.")],
    directory_b: Annotated[
        str | None, typer.Argument(metavar="[DIR_B]", help="Without it, DIR_A's variants are compared.")
    ] = None,
    variants: Annotated[
        tuple[str, str] | None, typer.Option(metavar="A B", help="Compare these two variants only.")
    ] = None,
) -> None:
    """Show what changed between two runs, or between variants."""
    from batchopf.analysis.comparison.text import describe_comparison
    from batchopf.analysis.results import open_results

    first = open_results(directory_a)
    names = map(escaped, (directory_a, directory_b or directory_a))
    print(describe_comparison(first.compare(directory_b, variants), *names))
