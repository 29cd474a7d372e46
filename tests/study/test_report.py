import base64
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from eisim_experiments.plots.study import plot_metric
from eisim_experiments.report.tables import tables_of
from eisim_experiments.study import run_study
from eisim_experiments.study.results import Results
from tests.browser import title_after_loading
from tests.command import eisim
from tests.marks import MIXES_SETTINGS
from tests.study.studies import LEARNER, SMALL, write_config

pytestmark = MIXES_SETTINGS

NAME = "=<script>alert(1)</script> $\\nonsense$"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    config = {
        **SMALL,
        "name": NAME,
        "scenarios": [{"base": "tiny", "name": NAME}],
        "vary": {"devices": [30, 60]},
        "algorithms": [{**LEARNER, "tune": {"critic_lr": [0.01, 1e30]}}, "random"],
        "tuning": {"training_episodes": 2},
        "seeds": 3,
    }
    run_study(config, folder, workers=1)
    assert len(eisim("report", folder, "--json").json["missing"]) == 2
    return folder


def table(out, name):
    return pd.read_csv(out / "report" / "tables" / f"{name}.csv")


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ddpg", "random"])
def test_intervals_are_students_over_episodes_and_welchs_over_runs_too(out, algorithm):
    chosen = f"algorithm == '{algorithm}' and devices == 60"
    profits = table(out, "evaluation").query(chosen)
    by_run, by_episode = (profits.groupby(unit)["profit"].mean() for unit in ("seed", "episode"))
    expected = (
        stats.ttest_ind(by_run, by_episode - by_episode.mean(), equal_var=False)
        if algorithm == "ddpg"
        else stats.ttest_1samp(by_episode, 0)
    )
    (row,) = table(out, "summary").query(f"{chosen} and metric == 'profit'").itertuples()
    assert (row.n, row.mean) == (3, pytest.approx(by_episode.mean()))
    assert (row.ci95_low, row.ci95_high) == pytest.approx(tuple(expected.confidence_interval()))


def test_bars_show_the_tables_means_and_intervals(out):
    (axes,) = plot_metric(
        tables_of(Results(out))["summary"], ["scenario", "devices", "algorithm"], "profit", "profit"
    ).axes
    rows = table(out, "summary").query("metric == 'profit'")
    assert [bar.get_height() for bar in axes.patches] == pytest.approx(list(rows["mean"]))
    assert np.array([line.get_ydata() for line in axes.lines]) == pytest.approx(
        rows[["ci95_low", "ci95_high"]].to_numpy()
    )
    assert [round(bar.get_center()[0]) for bar in axes.patches] == [0, 0, 1, 1]


def test_the_tables_agree_with_each_other(out):
    keys = ["devices", "algorithm", "seed", "episode"]
    totals, summed = (
        table(out, name).groupby(keys, dropna=False)["profit"].sum() for name in ("evaluation", "agents")
    )
    assert list(summed) == pytest.approx(list(totals))
    assert len(table(out, "training")) == 2 * 3 * 3
    assert table(out, "cells")["status"].value_counts().to_dict() == {"done": 10, "failed": 2}
    prices = table(out, "distributions").query(
        "algorithm == 'random' and variable == 'price' and devices == 60"
    )
    assert list(prices["value"]) == pytest.approx(list(prices["percentile"] / 100), abs=0.3)


def test_the_page_holds_every_figure_and_table_and_loads_nothing(out):
    text = (out / "report" / "report.html").read_text()
    links = [
        value
        for _, attributes in Page(text).tags
        for key, value in attributes.items()
        if key in ("src", "href")
    ]
    assert all(link.startswith(("data:", "#")) for link in links)
    held = {base64.b64decode(link.partition(",")[2]) for link in links if ";base64," in link}
    assert held == {path.read_bytes() for path in out.glob("report/*/*")}
    assert set(re.findall(r"Figure (\d+)\.", text)) == {str(number) for number in range(3, 11)}
    assert "training diverged" in text


def test_users_names_stay_text(out):
    assert "script" not in [tag for tag, _ in Page((out / "report" / "report.html").read_text()).tags]
    assert set(table(out, "summary")["scenario"]) == {f"'{NAME}"}


@pytest.mark.slow
@pytest.mark.parametrize(("env", "baseline"), [("offloading", "local"), ("placement", "greedy")])
def test_other_environments_are_studied_and_reported_too(tmp_path, env, baseline):
    algorithms = [{"algo": "sb3-ppo", "tune": {"epochs": [1, 2]}}, baseline]
    config = write_config(tmp_path, env=env, algorithms=algorithms, tuning={"training_episodes": 1})
    rows = eisim("study", config, "--out", tmp_path / "out", "--workers", 1, "--json").json["results"]
    assert [row["algorithm"] for row in rows] == ["sb3-ppo", baseline]
    assert all(row["reward"] < 0 for row in rows)
    assert (tmp_path / "out" / "report" / "figures" / "reward.png").exists()


def test_a_share_of_no_tasks_is_left_blank(tmp_path):
    run_study(
        {**SMALL, "algorithms": ["fixed"], "set": {"minutes": 0.5, "demand.level": 0}}, tmp_path, workers=1
    )
    (row,) = Results(tmp_path).means()
    assert (row["offloaded_pct"], row["offloaded_success_pct"]) == (0, None)


def test_what_is_not_a_whole_study_is_refused(out, tmp_path):
    assert "no study.json" in eisim("report", tmp_path).err
    copy = shutil.copytree(out, tmp_path / "copy")
    assert "neither empty nor this study's report" in eisim("report", copy, "--out", tmp_path).err
    damaged = next(copy.glob("cells/*/result.json"))
    for content, words in [
        ('{"score": ', "not valid JSON"),
        ('{"format_version": 2}', "upgrade"),
        ("{}", "required"),
    ]:
        damaged.write_text(content)
        refused = eisim("report", copy)
        assert (refused.code, str(damaged) in refused.err, words in refused.err) == (2, True, True)


@pytest.mark.slow
def test_a_browser_decodes_every_picture(out, tmp_path):
    probe = "<script>onload = () => document.title = [...document.images].map(i => i.naturalWidth)</script>"
    page = tmp_path / "alone.html"
    page.write_text((out / "report" / "report.html").read_text() + probe)
    widths = [int(width) for width in title_after_loading(page).split(",")]
    assert len(widths) == len(list(out.glob("report/figures/*")))
    assert min(widths) > 300


def test_a_study_with_gaps_and_an_odd_number_of_panels_is_reported(tmp_path):
    """One episode gives no interval, no demand gives no share of tasks, and one cell has not begun."""
    scenarios = [{"base": "tiny", "name": name} for name in "abc"]
    config = {"set": {"minutes": 0.5}, "vary": {"demand.level": [0, 1]}, "evaluation": {"episodes": 1}}
    run_study({**config, "scenarios": scenarios, "algorithms": ["fixed", "random"]}, tmp_path, workers=1)
    shutil.rmtree(tmp_path / "cells" / "c_1_random")
    assert eisim("report", tmp_path, "--json").json["missing"] == ["c_1_random"]
    assert "<td>c_1_random</td><td>unfinished</td>" in (tmp_path / "report" / "report.html").read_text()
    summary, place = tables_of(Results(tmp_path))["summary"], ["scenario", "demand.level", "algorithm"]
    figure = plot_metric(summary, place, "offloaded_success_pct", "")
    drawn = [[bar for bar in axes.patches if np.isfinite(bar.get_height())] for axes in figure.axes]
    assert [len(bars) for bars in drawn] == [2, 2, 1]
