"""`junit.xml`: the verdict as one test case, for CI servers."""

import re
from xml.etree import ElementTree

from msrlab.errors import ExitStatus
from msrlab.runs.result import Result

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def format_junit(result: Result, title: str) -> str:
    seconds = result.rounds / result.rounds_per_s if result.rounds_per_s else 0.0
    time = f"{result.startup_s + seconds:.3f}"
    suite = ElementTree.Element(
        "testsuite",
        name="msrlab",
        tests="1",
        failures=str(int(result.exit_status == ExitStatus.FAILED)),
        errors=str(int(result.exit_status == ExitStatus.INCONCLUSIVE)),
        time=time,
    )
    name = f"{title} ends in {result.expect or 'consensus'}"
    case = ElementTree.SubElement(suite, "testcase", classname="msrlab", name=name, time=time)
    if not result.passed:
        tag = "failure" if result.exit_status == ExitStatus.FAILED else "error"
        ElementTree.SubElement(case, tag, type=result.verdict.value, message=result.reason)
    ElementTree.SubElement(case, "system-out").text = f"{result.verdict}: {result.reason}"
    ElementTree.indent(suite)
    text = ElementTree.tostring(suite, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{_NOT_XML.sub("?", text)}\n'
