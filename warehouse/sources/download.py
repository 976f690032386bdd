"""Download tables from the ABS and the RBA into an archive. One bad table never stops the rest."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import quote

from schemas.errors import OzmacroError
from schemas.findings import Finding, Outcome
from warehouse.sources.abs_search import AbsSearch
from warehouse.sources.archive import Archive
from warehouse.sources.catalogue import RbaTable, abs_publications, rba_tables
from warehouse.sources.client import Client, DownloadError
from warehouse.sources.directory import Directory
from warehouse.sources.fetching import Copy, Fetcher
from warehouse.sources.input_output import CATALOGUE as INPUT_OUTPUT
from warehouse.sources.sites import Sites

_ABS_SERIES = re.compile(r"A\d{4,}[A-Z]")
_API_SERIES = re.compile(r"\w+(\.[\w-]+)+\.[ASQMD]")
_ABS_TABLE = re.compile(r"(\d{4}\.\d[.\d]*)(?:/([\w .-]+))?")
_RBA_TABLE = re.compile(r"[A-Z]\d[\w.-]*", re.IGNORECASE)
_API_QUERY = re.compile(r"api/([\w,.]+)/([\w.+-]+)", re.IGNORECASE)
_TABLE_EXAMPLES = "5206.0, 5206.0/5206001_Key_Aggregates, F1.1, api/LF/all or an address"
# A series this far behind the rest of its table has ended. A year allows for annual series.
_ENDED_AFTER = timedelta(days=370)
_FALLING_BACK = "A model goes on with the successor or the projection that it declares"


class NoNetworkError(OzmacroError):
    """No site answered at all."""


@dataclass(frozen=True)
class Downloads:
    """The current file of every table that was wanted, new or not, and what happened on the way."""

    files: list[Path]
    findings: list[Finding]

    @property
    def failed(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.outcome == "fail"]


def download(
    archive: Path,
    series_ids: Iterable[str] = (),
    tables: Iterable[str] = (),
    input_output: bool = False,
    sites: Sites | None = None,
    on_table: Callable[[Finding], object] | None = None,
) -> Downloads:
    """Fetch some tables, and the tables that hold some series, into `archive`."""
    wanted = {series_id.upper() for series_id in series_ids}
    with Client(sites or Sites()) as client:
        fetcher = Fetcher(client, Archive(Path(archive)), on_table)
        directory = Directory(client)
        named = [*tables, *[INPUT_OUTPUT] * input_output]
        named += [code for code, table in rba_tables().items() if any(map(table.holds, wanted))]
        for name in dict.fromkeys(named):
            _fetch_table(name.strip(), fetcher, directory)
        explained = AbsSearch(fetcher, directory, set(filter(_ABS_SERIES.fullmatch, wanted))).run()
        for series_id in sorted(filter(_API_SERIES.fullmatch, wanted)):
            if not fetcher.holder(series_id):
                _fetch_table("api/" + series_id.replace(".", "/", 1), fetcher, directory)
    if client.down and not client.answered:
        raise NoNetworkError(
            f"Nothing could be downloaded: {next(iter(client.down.values()))}. Check the network "
            "and proxy settings. Offline, `ozmacro refresh --from DIR` reads files that you have, "
            "and `ozmacro demo` needs none."
        )
    if directory.failure:
        message = f"{directory.failure.cause}. Tables were sought at their usual addresses"
        fetcher.report("download", directory.address, "warn", message)
    files = _archived(fetcher)
    for series_id in sorted(wanted):
        files += _account_for(series_id, fetcher, explained=series_id in explained)
    return Downloads(sorted(set(files)), fetcher.findings)


def _fetch_table(name: str, fetcher: Fetcher, directory: Directory) -> None:
    if name.startswith(("http://", "https://")):
        _fetch_first([name], fetcher)
    elif match := _API_QUERY.fullmatch(name):
        query = f"ABS,{match[1]}/{quote(match[2], safe='+')}?format=csvfilewithlabels"
        _fetch_first([f"{fetcher.client.sites.api_url}/rest/data/{query}"], fetcher)
    elif match := _ABS_TABLE.fullmatch(name):
        _fetch_abs_tables(match[1], match[2], fetcher, directory)
    elif _RBA_TABLE.fullmatch(name):
        _fetch_rba_table(rba_tables().get(name.upper(), RbaTable(name)), fetcher)
    else:
        fetcher.report(
            "download", name, "fail", f"is not a table. Write one like {_TABLE_EXAMPLES}"
        )


def _fetch_first(addresses: list[str], fetcher: Fetcher, failure: Outcome = "fail") -> Copy | None:
    errors = []
    for address in addresses:
        try:
            fetcher.use(copy := next(fetcher.copies(address)))
        except DownloadError as error:
            errors.append(error)
        else:
            return copy
    fetcher.report_error(min(errors, key=lambda error: error.absent), failure)
    return None


def _fetch_abs_tables(
    number: str, file: str | None, fetcher: Fetcher, directory: Directory
) -> None:
    """One file of a publication, or all that the Directory lists, or else all the catalogue's."""
    publication = abs_publications().get(number)
    if publication and (file or number == INPUT_OUTPUT):
        for name in [file] if file else publication.files:
            _fetch_first(publication.addresses(name), fetcher)
        return
    listed = {each.address: each.released for each in directory.search(catno=number)}
    wanted = [
        address for address in listed if not file or f"/{file}.".lower() in f"{address}.".lower()
    ]
    for address in wanted:
        if copy := _fetch_first([address], fetcher):
            copy.listed = listed[address]
    if publication and not wanted:
        # The catalogue has old names too, so some of its files may well be gone.
        found = [_fetch_first(publication.addresses(f), fetcher, "note") for f in publication.files]
        wanted = [copy.record.address for copy in found if copy]
    if not wanted:
        subject = f"{number}/{file}" if file else number
        fetcher.report("download", subject, "fail", "the Directory leads to no such table")


def _fetch_rba_table(table: RbaTable, fetcher: Fetcher) -> None:
    """Ask every address, since an old one may go on serving an old file, and take the newest."""
    copies, errors = [], []
    for address in table.addresses():
        try:
            copies += fetcher.copies(address)
        except DownloadError as error:
            errors.append(error)
    try:
        if not copies:
            raise min(errors, key=lambda error: error.absent)
        fetcher.use(best := max(copies, key=lambda copy: copy.record.newest))
        # An older file is a vintage of its own, and may hold history that was dropped since.
        for copy in (copy for copy in copies if best.record.is_ahead_of(copy.record)):
            fetcher.use(copy)
            copy.stale = f"{best.record.address} runs to {best.record.newest}"
    except DownloadError as error:
        fetcher.report_error(error, "fail")
    for address in table.historical_addresses():
        _fetch_first([address], fetcher, failure="warn")


def _archived(fetcher: Fetcher) -> list[Path]:
    """File the chosen copies, newest first, so that older ones are dated before them."""
    archive, lagging, files = fetcher.archive, fetcher.lagging(), []
    for copy in sorted(fetcher.used, key=lambda copy: copy.record.newest, reverse=True):
        record = copy.record
        if copy.stale:
            fetcher.report(
                "stale", record.address, "warn", f"ends {record.newest}, but {copy.stale}"
            )
        elif leader := lagging.get(copy):
            other = f"{leader.record.address} runs to {leader.record.newest}"
            fetcher.report("lagging", record.address, "warn", f"ends {record.newest}, but {other}")
        try:
            if copy.data is not None:
                archive.keep(record, copy.data, copy.claims(lagging=copy in lagging))
        except OSError as error:
            cause = f"can't be saved in {archive.folder}: {error.strerror}"
            fetcher.report("download", record.address, "fail", cause)
        else:
            archive.remember(record)
            files.append(archive.folder / record.file)
    for copy in fetcher.asked():
        if copy not in fetcher.used and not any(
            r.address == copy.record.address for r in archive.kept()
        ):
            archive.remember(copy.record)
    try:
        archive.save()
    except OSError as error:
        cause = f"{error.strerror}, so the next refresh will download everything again"
        fetcher.report("download", str(archive.folder), "warn", cause)
    return files


def _account_for(series_id: str, fetcher: Fetcher, explained: bool) -> list[Path]:
    """Say what became of a series that has ended or wasn't found. Gives its last archived file."""
    if holder := fetcher.holder(series_id):
        end, publication = holder.record.ends[series_id], holder.record.publication
        ceased = getattr(abs_publications().get(publication), "ceased", "")
        if ceased or date.min < end < holder.record.newest - _ENDED_AFTER:
            why = f"{publication} ceased {ceased}" if ceased else "the rest of its table goes on"
            message = f"ends {end}; {why}. {_FALLING_BACK}"
            fetcher.report("discontinued", series_id, "note", message)
        return []
    archive = fetcher.archive
    last = next((r for r in archive.kept() if series_id in r.ends and archive.has(r)), None)
    is_rba = any(table.holds(series_id) for table in rba_tables().values())
    explained |= is_rba and any(finding.outcome == "fail" for finding in fetcher.findings)
    if explained:
        pass
    elif last:
        message = f"is no longer published. The copy of {last.released} stands. {_FALLING_BACK}"
        fetcher.report("discontinued", series_id, "warn", message)
    elif is_rba or _ABS_SERIES.fullmatch(series_id):
        fetcher.report("not_found", series_id, "warn", "is in no table that could be found")
    else:
        message = (
            "is not a known ABS or RBA series ID. List its table in ozmacro.toml, or ingest it"
        )
        fetcher.report("not_found", series_id, "note", message)
    return [archive.folder / last.file] if last else []
