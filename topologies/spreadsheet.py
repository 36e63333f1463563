"""Keeps users' text from being run as a formula when a spreadsheet opens our CSV files."""

_NEEDS_GUARD = ("=", "+", "-", "@", "\t", "\r")


def guard(text: str) -> str:
    """Put the apostrophe that means "text" before a cell that would be read as a formula."""
    return "'" + text if text.lstrip("'").startswith(_NEEDS_GUARD) else text


def unguard(cell: str) -> str:
    """The inverse of `guard`."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_NEEDS_GUARD) else cell
