"""Reports: single HTML files that work offline, made from run records and comparisons."""

from tightrope.report.comparison import write_comparison_report
from tightrope.report.runs import write_report

__all__ = ["write_comparison_report", "write_report"]
