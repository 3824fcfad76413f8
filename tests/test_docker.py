"""The Compose file is checked, and the image's commands are run directly. `.ci/image` builds the image."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.manual import blocks
from tests.needs import ROOT, require
from tests.postgres import free_port
from tests.remote import ok, refused
from tests.servers import Server, clean_environment, houp

DOCKERFILE = (ROOT / "Dockerfile").read_text()


def compose_config(folder, *flags, **variables):
    """From a copy, away from any `.env` of the user's."""
    shutil.copy(ROOT / "docker-compose.yml", folder)
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]) and subprocess.run([*command, "version"], capture_output=True).returncode == 0:
            arguments = [*command, *flags, "config"]
            return subprocess.run(
                arguments, cwd=folder, env=clean_environment(**variables), capture_output=True, text=True
            )
    return require(False, "Docker Compose is not installed")


def test_compose_needs_keys_and_keeps_its_data(tmp_path):
    assert "HOUP_WRITE_KEYS" in compose_config(tmp_path, POSTGRES_PASSWORD="password").stderr
    result = compose_config(tmp_path, POSTGRES_PASSWORD="password", HOUP_WRITE_KEYS="key")
    assert result.returncode == 0, result.stderr
    services = yaml.safe_load(result.stdout)["services"]
    assert services["houp"]["environment"]["HOUP_WRITE_KEYS"] == "key"
    assert "/var/lib/postgresql/data" in str(services["postgres"]["volumes"])


def test_compose_reads_the_guides_keys_and_gives_the_bot_its_own(tmp_path):
    guide = ROOT / "docs/guides/deploy.md"
    more = re.findall(r"^(?:echo .* >> |\. \./)\.env$", guide.read_text().partition("## With Docker")[2], re.MULTILINE)
    subprocess.run(["bash", "-ec", "\n".join([blocks(guide)[0][1], *more])], cwd=tmp_path, check=True)
    services = yaml.safe_load(compose_config(tmp_path, "--profile", "bot").stdout)["services"]
    server, bot = (services[name]["environment"] for name in ("houp", "bot"))
    secrets = {server[name] for name in ("HOUP_WRITE_KEYS", "HOUP_READ_KEYS", "PGPASSWORD")}
    assert [bool(re.fullmatch(r"[\w-]{43}", secret)) for secret in secrets] == [True] * 3
    assert (bot["HOUP_KEY"], services["bot"]["profiles"]) == (server["HOUP_WRITE_KEYS"], ["bot"])


def test_the_image_copies_all_that_the_package_needs_and_is_not_root():
    copied = {source for line in re.findall(r"^COPY (.*) \S+$", DOCKERFILE, re.MULTILINE) for source in line.split()}
    folders = re.findall(r'^houp\w* = "([\w]+)[\w/]*"$', (ROOT / "pyproject.toml").read_text(), re.MULTILINE)
    assert copied == {"pyproject.toml", "constraints.txt", "README.md", *folders}
    assert copied == set(re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert int(re.findall(r"^USER (\d+)$", DOCKERFILE, re.MULTILINE)[-1]) > 0


@pytest.mark.slow
def test_the_images_command_and_health_check(postgres, tmp_path):
    (_, *check), (_, serve, *flags) = map(json.loads, re.findall(r"CMD (\[.*\])$", DOCKERFILE, re.MULTILINE))
    assert "HOUP_WRITE_KEYS" in houp(serve, *flags, cwd=tmp_path).stderr

    def is_healthy():
        arguments = [argument.replace(":8000", f":{server.port}") for argument in check]
        behind_a_proxy = clean_environment(http_proxy=f"http://127.0.0.1:{free_port()}", no_proxy="", NO_PROXY="")
        return subprocess.run([sys.executable, *arguments], env=behind_a_proxy, capture_output=True).returncode == 0

    # The later --host wins, which keeps the test on loopback.
    flags += ["--host", "127.0.0.1"]
    with Server(postgres.new_database(), *flags, env={"HOUP_WRITE_KEYS": "key"}) as server:
        server.wait_until_ready()
        assert is_healthy()
        refused(server.api.get("/v1/portfolios"), "unauthorized")
        ok(server.api.get("/v1/portfolios", headers={"Authorization": "Bearer key"}))
    assert not is_healthy()
