"""One model opened for work, as a command or a notebook needs it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from flows.derive import ModelData, model_data
from flows.progress import log
from flows.settings import load_settings, settings_file
from models.language.load import build_model
from models.language.model import Model
from models.language.texts import read_model_text, shipped_models
from schemas.periods import frequency_of
from warehouse.connection import Warehouse
from warehouse.publish import writing
from warehouse.sources.plain import read_frame


def find_model(model: str, config: Path | None = None, data: Path | None = None) -> Model:
    """A shipped model by name, a file or folder by path, or by name one that the settings list.

    A model that states no frequency takes that of its `data` file.
    """
    known = model.lower() in shipped_models() or Path(model).exists()
    text = read_model_text(model if known else load_settings(settings_file(config)).locate(model))
    if data is None or text.declares("frequency"):
        return build_model(text)
    return build_model(text, default_frequency=frequency_of(read_frame(data).index))


@contextmanager
def working_on(
    warehouse: Path, model: Model, as_of: date | None = None, file: Path | None = None
) -> Iterator[tuple[Warehouse, ModelData]]:
    """The warehouse, open to write, and the model's data. An error leaves the file as it was."""
    with writing(warehouse, log.info) as wh:
        yield wh, model_data(wh, model, as_of, file)
