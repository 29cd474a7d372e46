"""`eisim replay`, and its page in a browser."""

import json
import re

import numpy as np
import pytest

from eisim_agents import play_episode
from eisim_agents.baselines import RandomActions
from eisim_env import InputError, parallel_env
from eisim_experiments.replay import replay
from tests.browser import title_after_loading
from tests.command import eisim

CASES = {
    "pricing": {"scenario": "district"},
    "rivals": {"scenario": "district", "game": "rivals"},
    "by slot": {"scenario": "tiny", "game": "offloading"},
    "next task": {"game": "next_task"},
    "hybrid caching": {"scenario": "caching", "topology": "hybrid"},
    "messages": {"scenario": "access", "communication": {"message_size": 1}},
    "two decisions": {"scenario": "one-cell", "game": ["pricing", "task_offloading"]},
    "placement": {"game": "placement"},
}
HOSTILE = '</script><img src=x onerror="document.title=1"><a href="//x">$b</a>'


def episodes_in(text):
    return json.loads(re.search(r'id="episodes">(.*?)</script>', text)[1])


@pytest.mark.parametrize("case", CASES)
def test_it_shows_the_episode_that_is_played_without_it(case):
    env = parallel_env(max_cycles=6, **CASES[case])
    (episode,) = episodes_in(replay(env, {"mine": RandomActions()}, 3).text)
    played, group = play_episode(env, RandomActions(), 3), next(iter(episode["groups"].values()))
    assert [frame["step"] for frame in episode["frames"]] == list(range(7))
    assert group["returns"][-1] == pytest.approx(played.rewards.sum(axis=0), rel=1e-3, abs=1e-9)
    assert np.ravel(group["observations"][-1]) == pytest.approx(
        played.observations[-1].ravel(), rel=1e-3, abs=1e-9
    )


def test_its_flows_are_the_tasks_of_the_summary():
    env = parallel_env("tiny", max_cycles=4)
    (episode,) = episodes_in(replay(env, {"cheap": 0.002}, 1).text)
    flows = np.concatenate([frame["flows"] for frame in episode["frames"][1:]])
    summary = play_episode(env, 0.002, 1).summary
    under_way = sum(count for *_, fate, count in episode["frames"][-1]["flows"] if fate == 0)
    assert flows[flows[:, 2] > 0, 3].sum() + under_way == summary["tasks_offloaded"] > 0
    assert episode["groups"]["pricing"]["actions"][1] == [[0.002], [0.002]]


def test_the_slider_moves_both_policies_in_a_browser_and_names_stay_text(tmp_path):
    env = parallel_env("caching", max_cycles=5, name=HOSTILE)
    page = replay(env, {HOSTILE: "cooperative", "other": "lfu"})
    probe = """<script>slider.value = 5; slider.dispatchEvent(new Event("input"));
        const all = (query) => [...document.querySelectorAll(query)].map((each) => each.textContent);
        const name = all("h2")[0];
        document.title = JSON.stringify([
            clock.textContent, name, all("img, a[href], a[*|href]").length,
            all(".legendtext").filter((text) => text === name).length,
            all("tr:nth-child(2) td:nth-child(4)").map(Number), all(".annotation").length,
        ]);</script></body>"""
    (file := tmp_path / "page.html").write_text(probe.join(page.text.rsplit("</body>", 1)), "utf-8")
    returns = [each["groups"]["caching"]["returns"][5][0] for each in episodes_in(page.text)]
    assert json.loads(title_after_loading(file)) == ["step 5, 25 s", HOSTILE, 0, 2, returns, 2 * (8 + 1)]
    assert HOSTILE not in page._repr_html_()


def test_the_command_takes_a_run_beside_a_baseline_and_overwrites_nothing(tmp_path):
    run, out = tmp_path / "run", tmp_path / "episode.html"
    assert eisim("train", "tiny", "--episodes", 1, "--out", run).code == 0
    assert eisim("replay", run, "random", "--out", out).code == 0
    assert [each["name"] for each in episodes_in(out.read_text("utf-8"))] == [str(run), "random"]
    assert "already exists" in eisim("replay", run, "--out", out).err
    assert "--scenario or --env" in eisim("replay", "random", "--out", tmp_path / "b.html").err
    assert (
        "did you mean 'cascade'"
        in eisim("replay", "cascad", "--env", "operators", "--out", tmp_path / "b.html").err
    )
    with pytest.raises(InputError, match="one or two by name"):
        replay(parallel_env("tiny"), "random")
