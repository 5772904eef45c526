"""SQL over results, fits, plans and traces, on a DuckDB that stays off the network."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError, PipelineError, unknown_name
from pipeline.base.progress import progress
from pipeline.results.catalogue import Catalogue
from pipeline.results.sql_text import identifier, literal, names_in
from pipeline.traces.store import Trace

_MISSING_TABLE = re.compile(r'Table with name "?(.+?)"? does not exist')
_AS_TEXT = re.compile(r"\b(INTERVAL|UNION|BIT|BIGNUM|BLOB|VARIANT|TIME WITH TIME ZONE)\b")


def sql(
    query: str,
    *,
    results: PathLike = "reports",
    traces: PathLike = "traces",
    tables: Mapping[str, PathLike | Trace | pl.DataFrame] | None = None,
) -> pl.DataFrame:
    """Run DuckDB SQL over the documented views, and over traces, fits and plans by name.

    `tables` names further files or frames. Of several statements, the last gives the answer.
    """
    if not names_in(query):
        raise InputError('The query is empty. Try "SELECT * FROM summary".')
    if Path(results) != Path("reports") and not Path(results).is_dir():
        raise InputError(f"{results}: no such folder of results. Check the path.")
    with TemporaryDirectory(prefix="pipeline-sql-") as scratch, _connect(scratch) as connection:
        catalogue = Catalogue(connection, results, traces)
        try:
            catalogue.define(names_in(query), tables or {})
            with progress("Querying"):
                return _frame(connection.sql(query))
        except (duckdb.Error, OSError, pl.exceptions.PolarsError) as error:
            raise _explained(error, catalogue, tables or {}) from error
        except RuntimeError as error:
            if "interrupted" in str(error):  # how DuckDB reports Ctrl-C
                raise KeyboardInterrupt from error
            raise


def _connect(scratch: str) -> duckdb.DuckDBPyConnection:
    """Local files may be read and written. Extensions can be neither fetched nor loaded."""
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": scratch,
        }
    )
    connection.execute(f"""
        SET enable_progress_bar = false;
        SET TimeZone = 'UTC';
        SET allowed_directories = [{literal(Path.cwd().anchor)}];
        SET enable_external_access = false;
    """)
    return connection


def _frame(answer: duckdb.DuckDBPyRelation | None) -> pl.DataFrame:
    if answer is None:
        return pl.DataFrame()
    unknown_to_polars = [bool(_AS_TEXT.search(str(kind))) for kind in answer.types]
    if any(unknown_to_polars):
        columns = enumerate(zip(answer.columns, unknown_to_polars, strict=True), 1)
        answer = answer.project(
            ", ".join(f"#{i}{'::VARCHAR' * text} AS {identifier(name)}" for i, (name, text) in columns)
        )
    return pl.DataFrame([_as_number(column) for column in answer.pl()])


def _as_number(column: pl.Series) -> pl.Series:
    """DuckDB gives sums of integers, and literals such as 0.5, as decimals."""
    if not isinstance(column.dtype, pl.Decimal):
        return column
    if column.dtype.scale:
        return column.cast(pl.Float64)
    narrow = column.cast(pl.Int64, strict=False)
    return narrow if narrow.null_count() == column.null_count() else column.cast(pl.Int128)


def _explained(error: Exception, catalogue: Catalogue, tables: Iterable[str]) -> PipelineError:
    message = str(error).strip()
    if isinstance(error, duckdb.OutOfMemoryException):
        return PipelineError("The query ran out of memory. Select fewer rows, or aggregate them.")
    if missing := _MISSING_TABLE.search(message):
        return unknown_name("table", missing[1], [*catalogue.names, *tables])
    if isinstance(error, duckdb.PermissionException) or "INSTALL " in message:
        return InputError(
            "Queries read local files only, and use no DuckDB extensions. "
            "For a trace at a URL, give --table NAME=s3://BUCKET/KEY."
        )
    if not isinstance(error, duckdb.ParserException | duckdb.BinderException | duckdb.CatalogException):
        for path in dict.fromkeys(catalogue.opened):
            if not _is_readable(path):
                return InputError(f"{path} is damaged. Delete it, or write it again.")
    return InputError(f"The query failed. {message}")


def _is_readable(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            for _ in pq.ParquetFile(file, page_checksum_verification=True).iter_batches():
                pass
    except (OSError, pa.ArrowException):
        return False
    return True
