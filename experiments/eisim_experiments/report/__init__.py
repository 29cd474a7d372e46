"""Tables, figures and one HTML page from a study's folder."""

from eisim_experiments.report.page import write_report

__all__ = ["write_report"]
