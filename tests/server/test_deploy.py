"""No Docker engine or systemd is needed: the shipped command lines are parsed by the real commands."""

import re
import shlex

import pytest
import yaml

from swathlens.cli.serving import serve
from tests.support.programs import ROOT


def shipped_commands():
    for name in ("compose.yaml", "compose.cluster.yaml"):
        command = yaml.safe_load((ROOT / "deploy" / name).read_text())["services"]["swathlens"]["command"]
        yield shlex.split(re.sub(r"\$\{\w+:-(.*?)\}", r"\1", command))
    yield shlex.split(
        re.search(r"ExecStart=(.*)", (ROOT / "deploy/swathlens.service").read_text().replace("\\\n", ""))[1]
    )
    yield yaml.safe_load(re.search(r"^CMD (.*)", (ROOT / "deploy/Dockerfile").read_text(), re.MULTILINE)[1])


@pytest.mark.parametrize("command", list(shipped_commands()))
def test_each_shipped_command_parses_and_asks_for_a_login(command):
    assert command[1] == "serve"
    options = serve.make_context("serve", command[2:]).params
    assert options["password_file"]
    assert not options["waived"]
