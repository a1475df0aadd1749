"""`acddist export`."""

from typing import Annotated

import typer


def export(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The results of a run.")],
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A table or figure. A wrong name lists them.")
    ],
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A table as .csv or .tex; a figure as .pdf or .png."),
    ],
    symbol: Annotated[
        str | None,
        typer.Option(metavar="S", help="Only this symbol. Most figures show just one."),
    ] = None,
    model_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this model, as the tables' model_id.")
    ] = None,
) -> None:
    """Write a table as CSV or LaTeX, or a figure as PDF or PNG.

    \b
    Example:
      acddist export results within_day_summary table7.tex --symbol SPY
      acddist export results correlogram correlogram.pdf --symbol SPY
      acddist export results residual_qq qq.pdf --model-id 'linear(1,1)-gamma'
    """
    from acddist.api import open_results
    from acddist.files import redacted

    choices = {} if model_id is None else {"model_id": model_id}
    print(redacted(open_results(folder).export(name, file, symbol, **choices)))
