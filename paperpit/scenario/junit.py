"""Results as JUnit XML."""

from collections.abc import Sequence
from itertools import groupby
from xml.etree import ElementTree

from paperpit.client.wording import printable
from paperpit.scenario.runner import Result


def _counts(results: Sequence[Result]) -> dict[str, str]:
    return {
        "tests": str(len(results)),
        "failures": str(sum(bool(result.failure) for result in results)),
        "errors": "0",
        "time": f"{sum(result.seconds for result in results):.3f}",
    }


def junit_xml(results: Sequence[Result]) -> bytes:
    root = ElementTree.Element("testsuites", _counts(results))
    for file, grouped in groupby(results, key=lambda result: printable(result.file)):
        of_file = list(grouped)
        suite = ElementTree.SubElement(root, "testsuite", _counts(of_file), name=file)
        for result in of_file:
            case = ElementTree.SubElement(
                suite, "testcase", name=printable(result.name), classname=file, file=file
            )
            case.set("time", f"{result.seconds:.3f}")
            if result.failure:
                message = printable("; ".join(result.failure.message.splitlines()))
                failure = ElementTree.SubElement(case, "failure", message=message)
                failure.text = "\n".join(map(printable, result.explanation().split("\n")))
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml
