"""`estimate`: fit a model, and show its coefficients."""

from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from flows.progress import log
from ozmacro.cli.options import WAREHOUSE, AsOf, Config, Data, ModelName, TableFormat, Warehouse
from ozmacro.cli.output import print_frame, say
from schemas.errors import OzmacroError

if TYPE_CHECKING:
    import pandas as pd

    from models.estimation.results import BlockEstimate, ModelEstimate

_COLUMNS = [
    "block",
    "parameter",
    "value",
    "std_error",
    "t_value",
    "published",
    "basis",
    "sample",
    "status",
]
_REASONS_SHOWN = 10


def estimate(
    model: ModelName,
    /,
    *,
    block: list[str] | None = None,
    method: str | None = None,
    sample: str | None = None,
    as_of: AsOf = None,
    data: Data = None,
    format: TableFormat = "table",
    warehouse: Warehouse = WAREHOUSE,
    config: Config = None,
) -> None:
    """Estimate a model, and store the estimates.

    With --sample, --method or --as-of the run is an experiment: stored, and never current.

    For example:

        ozmacro estimate trym --block consumption --sample 1985Q1:2019Q4

    Args:
        block: Estimate only this block, and any that it draws on. Repeat it for more.
        method: ols, 2sls, sur, 3sls or fiml, in place of each block's own.
        sample: The periods to fit, such as 1980Q1:2019Q4. Either end may be left open.
    """
    import flows.estimate as steps
    from flows.current import current
    from flows.publish import publish_data
    from flows.workbench import fanning_out, find_model, working_on

    loaded = find_model(model, config, data)
    if not loaded.blocks:
        raise OzmacroError(f"{loaded.name} has nothing to estimate: add an [estimate.NAME] block")
    with (
        fanning_out(config) as runner,
        working_on(warehouse, loaded, as_of, data) as (wh, model_data),
    ):
        estimation = steps.estimate(
            wh, model_data, blocks=block or (), method=method, sample=sample, runner=runner
        )
        blocks = _asked_for(estimation.estimate, block)
        if all(each.status == "skipped" for each in blocks):
            raise OzmacroError(_nothing_estimated(blocks, data is None))
        if model_data.is_latest and not (method or sample):
            publish_data(wh, current(wh, model_data))

    if format == "table":
        say("SIMULATED DATA\n" * model_data.simulated + "\n\n".join(b.summary() for b in blocks))
    else:
        print_frame(_coefficients(blocks), format)
        for finding in (finding for each in blocks for finding in each.findings):
            if finding.outcome in ("fail", "warn", "skip"):
                log.warning("%s: %s: %s", finding.outcome, finding.subject, finding.message)
    for finding in estimation.rejections:
        log.warning("fail: baseline check %s: %s", finding.name, finding.message)
    standing = " An experiment is never current." if method or sample or as_of else ""
    log.info("Run %d: %s.%s", estimation.record.run_id, estimation.record.message, standing)
    if estimation.rejections or not any(each.passed for each in blocks):
        raise OzmacroError("The estimates are stored, but none is fit for use")


def _asked_for(estimate: "ModelEstimate", names: list[str] | None) -> "list[BlockEstimate]":
    """The main estimate of each block named, without those that it only draws on."""
    from models.estimation.results import MAIN

    return [
        block
        for block in estimate.estimates
        if block.variant == MAIN
        and any(fnmatchcase(block.block.casefold(), name.casefold()) for name in names or ["*"])
    ]


def _nothing_estimated(blocks: "list[BlockEstimate]", from_warehouse: bool) -> str:
    reasons = [f"  {each.block}: {finding.message}" for each in blocks for finding in each.findings]
    advice = ["Load releases with `ozmacro refresh` or `ingest`, or give --data."] * from_warehouse
    return "\n".join(["No block has the data that it needs.", *reasons[:_REASONS_SHOWN], *advice])


def _coefficients(blocks: "list[BlockEstimate]") -> "pd.DataFrame":
    import pandas as pd

    table = pd.concat(
        each.coefficients.assign(block=each.block, sample=each.sample, status=each.status)
        for each in blocks
    )
    return table.assign(t_value=table["value"] / table["std_error"])[_COLUMNS]
