from paperpit.tools.bench.flow import made_flow
from paperpit.tools.bench.over_fix import over_fix
from tests.support.manual import code, page, rows


def test_the_study_gives_the_figures_that_the_manual_names():
    figures = over_fix(made_flow(1_000), rounds=1, trips=5)
    section = page("performance.md").partition("## FIX")[2].partition("\n## ")[0]
    assert {name for row in rows(section) for name in code(row[0])} == figures.keys()
    assert min(figures.values()) > 0
