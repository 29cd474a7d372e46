"""The tables and plots of a results file, as files."""

from pathlib import Path

from eisim_env.files.atomic import write_text
from eisim_env.files.figures import save_figure
from eisim_experiments.leaderboard.board import Board
from eisim_experiments.leaderboard.standings import format_markdown, tables_of

FILES = ("eisim-v2.md", "eisim-v2-scores.png", "eisim-v2-curves.png")


def write_standings(board: Board, folder: Path) -> None:
    from eisim_experiments.leaderboard.plots import plot_curves, plot_scores

    tables, scores, curves = (folder / name for name in FILES)
    write_text(tables, format_markdown(tables_of(board)))
    save_figure(plot_scores(board), scores, dpi=90)
    save_figure(plot_curves(board), curves, dpi=90)
