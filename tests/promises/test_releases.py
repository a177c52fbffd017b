"""Programs keep working, and stored data opens."""

import gzip
import json
import shutil
import subprocess

import pytest

from paperpit import Client, Cluster, commands
from paperpit.runtime.redis.connection import connect_sync
from tests.promises import stored
from tests.promises.freeze import BUF, RELEASES
from tests.promises.surface import surface
from tests.support.fix import Initiator
from tests.support.processes import ROOT

FOLDERS = sorted(RELEASES.iterdir())
each_release = pytest.mark.parametrize("release", FOLDERS, ids=lambda folder: folder.name)


def breaking(proto, release):
    command = [BUF, "breaking", proto, "--against", release / "contract.binpb.gz"]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def as_far_as(old, new):
    """The new answer without the fields that have been added since."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: as_far_as(old[key], new[key]) for key in old if key in new}
    if isinstance(old, list) and len(old) == len(new):
        return list(map(as_far_as, old, new))
    return new


@each_release
def test_the_contract_and_the_records_have_only_grown(release):
    result = breaking(ROOT / "proto", release)
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_renumbered_field_is_caught(tmp_path):
    order = shutil.copytree(ROOT / "proto", tmp_path / "proto") / "paperpit/v1/order.proto"
    order.write_text(order.read_text().replace("int32 partition = 10;", "int32 partition = 99;"))
    assert '"partition"' in breaking(tmp_path / "proto", FOLDERS[0]).stdout


@each_release
def test_functions_flags_and_keys_have_only_grown(release):
    assert set((release / "surface.txt").read_text().splitlines()) - surface() == set()


@each_release
def test_stored_data_opens_whole_and_goes_on(release, redis_url, tmp_path):
    data = json.loads(gzip.decompress((release / "data.json.gz").read_bytes()))
    with connect_sync(redis_url) as redis:
        stored.load(redis, data["writes"])
    with (
        Cluster(redis_url=redis_url, partitions=2, fix_port=0) as cluster,
        Client(cluster.target, "A") as a,
    ):
        answers = stored.answers(cluster.target, data["questions"])
        assert as_far_as(data["answers"], answers) == data["answers"]
        assert next(a.reports(cursor=data["cursor"])).order.order_id == "held"
        a.save(tmp_path / "upgraded.pit")
        copy = a.in_sandbox(a.create_sandbox_from(tmp_path / "upgraded.pit").name)
        answers = stored.answers(cluster.target, data["questions"], copy.sandbox)
        # Only the cursors differ, since the copy is a new generation.
        answers["GetBooksRequest"]["cursor"] = data["answers"]["GetBooksRequest"]["cursor"]
        assert as_far_as(data["answers"], answers) == data["answers"]
        copy.advance("13s")
        assert (copy.order(stored.CALL, "running").cum_qty, copy.audit().violations) == (60, [])

        with a.session("kept") as session:
            session.send([commands.order("ABC", "buy", 1, "1.00", order_id="next")])
        assert a.order("ABC", "next").status == "new"
        a.as_firm("B").sell("ABC", 250, "10.00")
        assert [a.order("ABC", name).cum_qty for name in ("first", "reserve")] == [300, 50]
        a.advance("3s")
        assert a.order(stored.CALL, "running").cum_qty == 60
        assert "released" in [
            report.exec_type for report in a.reports(cursor=data["cursor"], stop_at_end=True)
        ]
        a.buy("ABC", 100, "11.50")
        fix = Initiator(cluster.fix_port, "F", number=4).log_on("")
        fix.expect("34=5|11=by-fix|1=ACCOUNT|39=2").send("2", "7=2|16=2")
        fix.expect("34=2|43=Y|11=by-fix|150=0").log_out()
        a.advance("10s")
        assert a.audit().violations == []
        assert '"level": "error"' not in cluster.log()
