"""Estimating one block on its own."""

from collections.abc import Mapping

import pandas as pd

from models.estimation.job import Job, columns_of
from models.estimation.ownership import Ownership
from models.estimation.results import BlockEstimate
from models.language.blocks import Block
from models.language.model import Model
from schemas.errors import OzmacroError, suggestion


def estimate_block(
    model: Model,
    block: Block | str,
    frame: pd.DataFrame,
    parameters: Mapping[str, float],
    diagnostics: bool = True,
) -> BlockEstimate:
    """`parameters` starts those that the block estimates, and gives the rest.

    Raises MissingDataError when the block lacks data.
    """
    if isinstance(block, str):
        block = model.blocks[block_name(model, block)]
    blocks = model.blocks | {block.name: block}
    spec = Ownership(model, blocks, frame.columns).specs[block.name]
    index = pd.PeriodIndex(frame.index)
    return Job.of(model, spec, index, columns_of(frame), parameters, diagnostics).estimate()


def block_name(model: Model, name: str) -> str:
    """The model's own spelling of a block's name."""
    for known in model.blocks:
        if known.casefold() == name.casefold():
            return known
    hint = suggestion(name, model.blocks) or f" Its blocks are: {', '.join(model.blocks) or 'none'}"
    raise OzmacroError(f"{model.name} has no block {name}.{hint}")
