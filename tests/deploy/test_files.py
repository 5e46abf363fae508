"""The deployment files against their tools, their schemas and each other."""

import re
import sys
import tomllib
from importlib.metadata import distribution
from pathlib import PurePosixPath

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.command import SOCRT
from support.deployment import (
    COMPOSE,
    DEPLOY,
    MANIFEST,
    ROOT,
    UNIT,
    call,
    dockerfile,
    kubernetes,
    load,
    unit,
)

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SERVICES = load(COMPOSE)["services"]
POD = kubernetes("Deployment")["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]


def pins():
    lines = (DEPLOY / "constraints.txt").read_text().splitlines()
    plain = (re.fullmatch(r"([a-z0-9-]+)==([\w.]+)", line) for line in lines if line[0] != "#")
    return dict(match.groups() for match in plain)


def test_the_pins_satisfy_every_dependency_of_the_project():
    pinned = pins()
    for needed in map(Requirement, PROJECT["project"]["dependencies"]):
        assert pinned[canonicalize_name(needed.name)] in needed.specifier, needed


def test_what_a_pinned_package_needs_is_pinned_too():
    pinned = pins()
    for needed in map(Requirement, PROJECT["project"]["dependencies"]):
        installed = distribution(needed.name)
        if installed.version != pinned[canonicalize_name(needed.name)]:
            continue  # Another release's metadata says nothing about the pinned one.
        for further in map(Requirement, installed.requires or []):
            if not further.marker or further.marker.evaluate({"python_version": "3.11"}):
                assert pinned[canonicalize_name(further.name)] in further.specifier, further


def test_systemd_has_no_remark_on_the_unit(tmp_path):
    instance = tmp_path / "socrt@reactor.service"
    instance.write_text(UNIT.read_text().replace("/opt/socrt/bin/socrt", SOCRT))
    assert call("systemd-analyze", "verify", "--recursive-errors=no", instance) == ""


def test_systemd_rates_the_units_exposure_at_most_2_of_10():
    report = call("systemd-analyze", "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2
    assert unit("DynamicUser") == "yes"


def test_the_build_context_holds_all_that_the_wheel_needs():
    first, *rest = (x for x in (ROOT / ".dockerignore").read_text().splitlines() if x[0] != "#")
    needed = {"pyproject.toml", PROJECT["project"]["readme"], "deploy/constraints.txt"}
    needed |= set(PROJECT["tool"]["setuptools"]["package-dir"].values())
    assert first == "*"
    assert {line[1:] for line in rest if line[0] == "!"} == needed


def test_the_compose_file_fits_the_compose_schema():
    schema = "--builtin-schema=vendor.compose-spec"
    assert "ok" in call(sys.executable, "-m", "check_jsonschema", schema, COMPOSE)


def test_compose_publishes_on_loopback_only_and_never_the_plant():
    published = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in published} == {"127.0.0.1"}
    assert "ports" not in SERVICES["plant"]
    assert all(load(COMPOSE)["networks"][x]["internal"] for x in SERVICES["plant"]["networks"])


def test_compose_has_no_default_secret():
    assert SERVICES["socrt"]["environment"]["SOCRT_TOKEN"].startswith("${SOCRT_TOKEN:?")
    password = SERVICES["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"]
    assert password.startswith("${GRAFANA_PASSWORD:?")


def test_every_compose_mount_has_its_source():
    for service in SERVICES.values():
        for source in (volume.split(":")[0] for volume in service["volumes"]):
            if source.startswith("."):
                assert (COMPOSE.parent / source).is_dir()
            else:
                assert source in load(COMPOSE)["volumes"]


def test_grafana_is_provisioned_with_the_mounted_dashboard_and_composes_prometheus():
    mounts = {x.split(":")[1]: x.split(":")[0] for x in SERVICES["grafana"]["volumes"]}
    provisioning = COMPOSE.parent / mounts["/etc/grafana/provisioning"]
    (provider,) = load(provisioning / "dashboards" / "socrt.yaml")["providers"]
    assert (COMPOSE.parent / mounts[provider["options"]["path"]] / "socrt.json").is_file()
    (source,) = load(provisioning / "datasources" / "prometheus.yaml")["datasources"]
    host, port = source["url"].removeprefix("http://").split(":")
    assert SERVICES[host]["ports"][0].endswith(f":{port}")


def test_the_manifest_fits_the_kubernetes_schemas():
    report = call(str(PurePosixPath(SOCRT).with_name("kubernetes-validate")), "--strict", MANIFEST)
    assert report.count("INFO") == MANIFEST.read_text().count("\nkind: "), report


def test_a_process_unit_has_one_pod_also_during_an_update():
    deployment = kubernetes("Deployment")["spec"]
    assert (deployment["replicas"], deployment["strategy"]) == (1, {"type": "Recreate"})
    assert deployment["selector"]["matchLabels"] == POD["metadata"]["labels"]
    assert kubernetes("Service")["spec"]["selector"] == POD["metadata"]["labels"]
    assert kubernetes("NetworkPolicy")["spec"]["podSelector"] == deployment["selector"]


def test_the_pod_runs_as_the_images_user_who_is_not_root():
    context = POD["spec"]["securityContext"]
    assert dockerfile("USER") == f"{context['runAsUser']}:{context['runAsGroup']}"
    assert context["runAsUser"] != 0
    assert CONTAINER["securityContext"]["readOnlyRootFilesystem"]


def test_the_pods_state_is_on_its_claim_and_its_token_in_a_secret():
    volumes = {volume["name"]: volume for volume in POD["spec"]["volumes"]}
    at = {mount["mountPath"]: volumes[mount["name"]] for mount in CONTAINER["volumeMounts"]}
    options = dict(zip(CONTAINER["args"][::2], CONTAINER["args"][1::2], strict=True))
    claim = kubernetes("PersistentVolumeClaim")["metadata"]["name"]
    assert at[options["--state-dir"]]["persistentVolumeClaim"]["claimName"] == claim
    assert "secret" in at[str(PurePosixPath(options["--token-file"]).parent)]
    assert "configMap" in at[str(PurePosixPath(options["run"]).parent)]
