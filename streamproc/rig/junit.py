"""A run's verdict as JUnit XML, for CI servers."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from streamproc.rig.hil import Run
from streamproc.text.printable import printable

FORMAT_VERSION = 1


def junit_xml(run: Run) -> bytes:
    """One test case a check. Characters that XML cannot hold are spelt out."""
    outcomes = [check.outcome for check in run.verdict.checks]
    totals = {
        "tests": str(len(outcomes)),
        "failures": str(outcomes.count("fail")),
        "errors": "0",
        "time": f"{run.tally.elapsed_s:.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(
        root,
        "testsuite",
        totals,
        name=printable(run.title),
        skipped=str(outcomes.count("skipped")),
        timestamp=run.started.strftime("%Y-%m-%dT%H:%M:%S"),
    )
    properties = SubElement(suite, "properties")
    for name, value in ({"format_version": str(FORMAT_VERSION)} | run.facts).items():
        SubElement(properties, "property", name=name, value=printable(value))
    for check in run.verdict.checks:
        case = SubElement(suite, "testcase", classname="streamproc.hil", name=check.name, time="0")
        text = printable(str(check))
        if check.outcome == "fail":
            # Some servers show only the attribute, and others only the text.
            SubElement(case, "failure", message=text).text = f"{check.name} failed: {text}"
        elif check.outcome == "skipped":
            SubElement(case, "skipped", message=text)
        SubElement(case, "system-out").text = text
    indent(root)
    xml: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return xml
