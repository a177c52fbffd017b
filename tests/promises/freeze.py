"""Records what a release offers and stores: `python -m tests.promises.freeze NAME`."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

from paperpit import Client, Cluster
from paperpit.runtime.redis.connection import connect_sync
from tests.promises import stored
from tests.promises.surface import surface
from tests.support.processes import PROGRAM, ROOT

RELEASES = Path(__file__).with_name("releases")
BUF = str(Path(PROGRAM).with_name("buf"))


def freeze(folder):
    folder.mkdir(parents=True)
    (folder / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface())))
    image = folder / "contract.binpb.gz"
    subprocess.run([BUF, "build", ROOT / "proto", "--exclude-source-info", "-o", image], check=True)
    with Cluster(partitions=2, fix_port=0) as cluster, Client(cluster.target, "A") as client:
        cursor = stored.keep_busy(client)
        stored.leave_a_fix_order(cluster.fix_port)
        client.settle()
        with connect_sync(cluster.redis_url) as redis:
            data = {
                "cursor": cursor,
                "questions": stored.QUESTIONS,
                "answers": stored.answers(cluster.target, stored.QUESTIONS),
                "writes": stored.dump(redis),
            }
    (folder / "data.json.gz").write_bytes(gzip.compress(json.dumps(data).encode(), mtime=0))


if __name__ == "__main__":
    freeze(RELEASES / sys.argv[1])
