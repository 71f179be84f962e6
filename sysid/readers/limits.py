"""How large a source may be. Each limit is checked before the memory is spent."""

from pathlib import Path

from sysid.errors import DataError

MAX_BYTES = 2_000_000_000
MAX_ROWS = 50_000_000
MAX_WORKBOOK_BYTES = 500_000_000  # unpacked; a full sheet of ten columns takes about 400 MB


def require_within(limit: int, amount: int, what: str) -> None:
    """Refuse a source that holds more than `limit` of `what`."""
    if amount > limit:
        raise DataError(
            f"Too large: it holds more than the limit of {limit:,} {what}. "
            "Save only the rows and columns of the experiment, or pass arrays to sysid.Record."
        )


def require_few_lines(path: Path) -> None:
    """Refuse a text file with too many lines, which are far quicker to count than to parse."""
    if path.stat().st_size <= MAX_ROWS:
        return
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            feeds += block.count(b"\n")
            returns += 0 if feeds else block.count(b"\r")
            require_within(MAX_ROWS, feeds or returns, "rows")
