"""Results as JUnit XML."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple
from xml.etree import ElementTree

from paperpit.client.wording import printable


class Case(NamedTuple):
    suite: str
    name: str
    seconds: float
    # `failure` or `skipped`; empty if it has passed.
    verdict: str = ""
    message: str = ""
    details: str = ""


def _counts(cases: Sequence[Case]) -> dict[str, str]:
    return {
        "tests": str(len(cases)),
        "failures": str(sum(case.verdict == "failure" for case in cases)),
        "errors": "0",
        "skipped": str(sum(case.verdict == "skipped" for case in cases)),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }


def junit_xml(cases: Sequence[Case]) -> bytes:
    root = ElementTree.Element("testsuites", _counts(cases))
    for name, grouped in groupby(cases, key=lambda case: printable(case.suite)):
        of_suite = list(grouped)
        suite = ElementTree.SubElement(root, "testsuite", _counts(of_suite), name=name)
        for case in of_suite:
            element = ElementTree.SubElement(
                suite, "testcase", name=printable(case.name), classname=name, file=name
            )
            element.set("time", f"{case.seconds:.3f}")
            if case.verdict:
                message = printable("; ".join(case.message.splitlines()))
                verdict = ElementTree.SubElement(element, case.verdict, message=message)
                verdict.text = "\n".join(map(printable, case.details.split("\n")))
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml
