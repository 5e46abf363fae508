"""The results of a scenario's expectations as JUnit XML, for a CI server."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from socrt.runtime.text import printable
from socrt.simulators.expectations import Result

_TAGS = {"failed": "failure", "skipped": "skipped"}


def junit_xml(suite: str, results: Sequence[Result], error: str | None = None) -> str:
    """One test case for each result, and one more for the `error` that ended the run.

    XML cannot hold control characters even when they are escaped, so they are spelled out.
    """
    name, outcomes = printable(suite), [result.outcome for result in results]
    errors = int(error is not None)
    counts = {
        "tests": str(len(results) + errors),
        "failures": str(outcomes.count("failed")),
        "errors": str(errors),
        "skipped": str(outcomes.count("skipped")),
    }
    root = Element("testsuites")
    cases = SubElement(root, "testsuite", {"name": name, **counts})
    for result in results:
        case = SubElement(cases, "testcase", classname=name, name=printable(result.expectation))
        if result.outcome in _TAGS:
            SubElement(case, _TAGS[result.outcome], message=printable(result.detail))
        SubElement(case, "system-out").text = printable(result.detail)
    if error is not None:
        case = SubElement(cases, "testcase", classname=name, name="the run completes")
        SubElement(case, "error", message=printable(error))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
