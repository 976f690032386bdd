"""`report`: the warehouse as one web page."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from flows.progress import explained, log
from ozmacro.cli.options import WAREHOUSE, Format, Warehouse
from ozmacro.cli.output import say


def report(
    *,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    warehouse: Warehouse = WAREHOUSE,
) -> None:
    """Write one HTML file that works offline: what changed, the outlook and each model's results.

    For example:

        ozmacro report --output outlook.html

    Args:
        output: The file to write. The default is the warehouse's name, ending in .html.
    """
    from ozmacro.report.file import write_report

    say(f"Report: {write_report(warehouse, output)}")


def report_after_refresh(warehouse: Path, format: Format) -> None:
    """The data are already published, so a report that can't be written is only a warning."""
    from ozmacro.report.file import update_report

    try:
        (say if format == "table" else log.info)(f"\nReport: {update_report(warehouse)}")
    except Exception as error:
        log.warning("warn: the report was not written: %s", explained(error))
