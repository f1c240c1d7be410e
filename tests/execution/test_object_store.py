"""Output at an S3 URL, on a server that the test starts on loopback."""

import json
import os

import pytest

from tests.execution.rig import CHUNK, TOTAL, assert_same_tables, wait_until

pytestmark = pytest.mark.slow
URL = "s3://results/night one"


@pytest.fixture
def bucket(rig, monkeypatch):
    s3fs = pytest.importorskip("s3fs")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    files = s3fs.S3FileSystem(endpoint_url=endpoint, skip_instance_cache=True, use_listings_cache=False)
    files.mkdir("results")
    yield files
    files.rm("results", recursive=True)
    server.stop()


def test_a_run_in_an_object_store_is_locked_resumed_repaired_and_read(rig, bucket, expected):
    rig.faults(hold_from=3 * CHUNK + 2)
    driver = rig.start("--workers", 1, "--out", URL)
    rig.held()
    assert "another driver" in rig.run("--out", URL, code=1)
    driver.kill()
    wait_until(lambda: not rig.living())
    status = json.loads(rig.finish(rig.python("-m", "batchopf", "status", URL, "--json")))
    assert status["state"] == "stopped"
    assert 0 < status["done"] < TOTAL
    bucket.pipe_file(bucket.ls(f"{URL}/buses")[0], b"damaged")

    rig.faults()
    rig.take_solved()
    rig.run("--workers", 2, "--out", URL)
    assert len(rig.take_solved()) == TOTAL - status["done"] + CHUNK
    assert not rig.out.exists()
    bucket.get(URL, str(rig.folder / "copy"), recursive=True)
    assert_same_tables(rig.folder / "copy", expected)
    assert (rig.folder / "copy" / "run.log").read_text().count("started as process") == 2

    reader = f"from batchopf.analysis.results import open_results; print(len(open_results({URL!r}).buses))"
    assert rig.finish(rig.python("-c", reader)) == f"{5 * TOTAL}\n"


def test_a_bucket_that_does_not_exist_is_named(rig, bucket):
    assert "s3://missing/run" in rig.run("--out", "s3://missing/run", code=1).partition("error: ")[2]
    assert bucket.ls("") == ["results"]
