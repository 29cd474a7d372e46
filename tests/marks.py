import pytest

MIXES_SETTINGS = pytest.mark.filterwarnings("ignore::eisim_env.errors.IgnoredSettingWarning")
"""For tests that cross settings, some of which then have no effect. tests/settings/ checks the warnings."""
