from paperpit.tools.bench.flow import made_flow
from paperpit.tools.bench.sandboxes import sandboxes
from tests.support.manual import code, page, rows


def test_the_study_gives_the_figures_that_the_manual_names():
    figures = sandboxes(made_flow(1_000), count=3, watch_s=0.2, rounds=1)
    section = page("performance.md").partition("## Sandboxes")[2].partition("\n## ")[0]
    assert {name for row in rows(section) for name in code(row[0])} == figures.keys()
    assert figures["idle_sandboxes"] == 3
    assert 0 < figures["beside_busy_sandbox_p50_ms"] <= figures["beside_busy_sandbox_p99_ms"]
