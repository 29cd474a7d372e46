import pytest

from tests.interface.circles import circles


@pytest.mark.parametrize(
    ("back", "found"),
    [
        ("", []),
        ("def late():\n    import ring.a", [["ring.a", "ring.b"]]),
        ("if TYPE_CHECKING:\n    import ring.a", [["ring.a", "ring.b"]]),
    ],
)
def test_the_check_finds_hidden_circles(back, found, tmp_path, monkeypatch):
    (tmp_path / "ring").mkdir()
    for name, text in {"__init__": "", "a": "import ring.b", "b": back}.items():
        (tmp_path / "ring" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert circles("ring") == found
