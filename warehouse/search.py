"""Finding series and model variables by words."""

from warehouse.connection import Warehouse
from warehouse.table import Table

# Of those that hold every word: an exact name first, then titles with the most words in them,
# models' variables, the newest data, and the shortest title, which is usually the aggregate.
_SEARCH = """
    WITH everything AS (
        SELECT 'series' AS kind, series_id AS id, NULL::TEXT AS model, title, unit, frequency,
            series_type, source_table, first_period, last_period, publication AS more, last_date
        FROM series
        UNION ALL BY NAME
        SELECT 'variable' AS kind, variable AS id, model, title, unit, frequency,
            source AS source_table, first_period, last_period, model || '.' || variable AS more
        FROM model_variables
    ), words AS (SELECT lower(unnest($1::TEXT[])) AS word)
    SELECT * EXCLUDE (more, last_date) FROM everything
    WHERE NOT EXISTS (
        FROM words WHERE NOT contains(
            lower(concat_ws(' ', id, title, unit, frequency, series_type, source_table, more)), word
        )
    )
    ORDER BY
        EXISTS (FROM words WHERE word IN (lower(id), lower(more))) DESC,
        (SELECT count(*) FROM words WHERE contains(lower(title), word)) DESC,
        kind DESC, year(last_date) DESC, length(title), series_type = 'Seasonally Adjusted' DESC,
        id, model, frequency
    LIMIT $2
"""


def search(warehouse: Warehouse, words: str | list[str], limit: int | None = 50) -> Table:
    """The series and variables whose ID, title, unit and table hold every word, best first."""
    text = words if isinstance(words, str) else " ".join(words)
    return warehouse.table(_SEARCH, text.split(), limit)
