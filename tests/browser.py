"""What a page's scripts find, in Chromium."""

import html
import os
import re
import shutil
import subprocess

import pytest

_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync "
    "disable-component-update allow-file-access-from-files virtual-time-budget=20000 dump-dom"
)


def title_after_loading(page):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    flags = [*_FLAGS.split(), f"user-data-dir={page.parent}/profile", "host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags), page.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    return html.unescape(re.search("<title>(.*?)</title>", shown)[1])
