"""The tables and plots of a results file, as files."""

from pathlib import Path

from eisim_env.files.atomic import write_text
from eisim_env.files.figures import save_figure
from eisim_experiments.leaderboard.board import Board
from eisim_experiments.leaderboard.standings import format_markdown, tables_of


def write_standings(board: Board, folder: Path) -> None:
    from eisim_experiments.leaderboard.plots import plot_curves, plot_scores

    write_text(folder / "eisim-v2.md", format_markdown(tables_of(board)))
    save_figure(plot_scores(board), folder / "eisim-v2-scores.png", dpi=90)
    save_figure(plot_curves(board), folder / "eisim-v2-curves.png", dpi=90)
