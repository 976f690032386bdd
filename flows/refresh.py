"""The whole job as plain steps: download, ingest, then update each model whose inputs changed.

It is one write to the warehouse, so a reader sees new data and the results from them together.
"""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from flows.ingest import Intake, ingest_paths, require_present
from flows.needs import TrackedModel
from flows.progress import counted, log, some
from flows.records import recorded
from flows.runner import IN_PROCESS, Runner
from flows.settings import Settings
from flows.update import ModelUpdate, broken_model, unchanged, update_model
from models.language.texts import read_model_text
from schemas.errors import OzmacroError
from schemas.findings import Finding
from schemas.runs import Run
from warehouse.connection import Warehouse, WarehouseError
from warehouse.publish import writing
from warehouse.results import store_checks
from warehouse.sources.download import NoNetworkError, download


@dataclass
class Refreshed:
    """What a refresh did."""

    run_id: int | None = None
    intake: Intake = field(default_factory=lambda: Intake([]))
    downloads: list[Finding] = field(default_factory=list)
    models: list[ModelUpdate] = field(default_factory=list)
    deferred: list[str] = field(default_factory=list)  # models left for a triggered run to update

    @property
    def faults(self) -> str:
        """What failed, or nothing. Missing data and broken checks are outcomes, and not faults."""
        failed = {
            "download": [each.subject for each in self.downloads if each.outcome == "fail"],
            "file": [file.path.name for file in self.intake.having("failed")],
            "model": [update.model for update in self.models if update.status == "failed"],
        }
        return "; ".join(
            f"{counted(len(names), noun)} failed ({some(names)})"
            for noun, names in failed.items()
            if names
        )


def refresh(
    warehouse: Path,
    folder: Path | None,
    settings: Settings,
    runner: Runner = IN_PROCESS,
    defer: bool = False,
) -> Refreshed:
    """Read a folder, or download, and update the models. `defer` only lists those to update."""
    require_present([folder] if folder else [])
    outcome, offline = Refreshed(), None
    run = Run("refresh", options={"from": folder and folder.resolve()})
    with writing(warehouse, log.info) as wh, recorded(wh, run) as record:
        outcome.run_id = record.run_id
        models = _readable_models(wh, settings.all_models, outcome)
        try:
            sources = (
                [folder] if folder else _download(warehouse, settings, models, runner, outcome)
            )
        except NoNetworkError as error:
            if not warehouse.exists():
                raise
            offline = error  # recorded, so that `status` can say why the data are stale
            record.status, record.message = "failed", str(error)
        else:
            files = [file for tracked in models for file in tracked.files]
            outcome.intake = runner.step("ingest", partial(ingest_paths, wh, [*sources, *files]))
            store_checks(wh, record.run_id, "download", outcome.downloads)
            store_checks(wh, record.run_id, "ingest", outcome.intake.findings)
            _update_models(wh, models, runner, defer, outcome)
            record.status = "failed" if outcome.faults else "ok"
            record.message = "; ".join(filter(None, [str(outcome.intake), outcome.faults]))
    if offline:
        raise offline
    return outcome


def refresh_model(warehouse: Path, model: str | Path, runner: Runner = IN_PROCESS) -> Refreshed:
    """Update one model on the data that the warehouse already holds."""
    outcome = Refreshed()
    with writing(warehouse, log.info) as wh:
        _update_models(wh, _readable_models(wh, [model], outcome), runner, False, outcome)
    return outcome


def _readable_models(
    wh: Warehouse, models: list[str | Path], outcome: Refreshed
) -> list[TrackedModel]:
    readable: dict[str, TrackedModel] = {}
    for model in models:
        name = Path(model).stem
        try:
            tracked = TrackedModel(wh, read_model_text(model))
            if tracked.name in readable:
                name = str(model)
                raise OzmacroError(
                    f"{model}: another model is named {tracked.name}. Rename this one"
                )
            tracked.require_valid()
            readable[tracked.name] = tracked
        except WarehouseError:
            raise
        except Exception as error:
            outcome.models.append(broken_model(wh, name, error))
    return list(readable.values())


def _download(
    warehouse: Path,
    settings: Settings,
    models: list[TrackedModel],
    runner: Runner,
    outcome: Refreshed,
) -> list[Path]:
    """Bring the archive up to date. All of it is then ingested, just as `--from` would."""
    wanted = settings.downloads
    archive = wanted.archive or warehouse.with_name("releases")
    series = {series_id for tracked in models for series_id in tracked.declared_series}
    fetch = partial(
        download,
        archive,
        sorted(series.union(wanted.series)),
        wanted.tables,
        input_output=any(tracked.reads_input_output for tracked in models),
        sites=wanted,
        on_table=lambda finding: log.info("%s: %s", finding.subject, finding.message),
    )
    outcome.downloads = runner.step("download", fetch).findings
    return [archive] if archive.exists() else []


def _update_models(
    wh: Warehouse, models: list[TrackedModel], runner: Runner, defer: bool, outcome: Refreshed
) -> None:
    for tracked in models:
        if tracked.is_up_to_date():
            outcome.models.append(unchanged(tracked))
        elif defer:
            outcome.deferred.append(tracked.name)
        else:
            outcome.models.append(update_model(wh, tracked, runner, outcome.run_id))
