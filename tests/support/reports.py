"""The same test results, as each format of report gives them. The class is always `shop.Cart`."""

import json
from xml.sax.saxutils import quoteattr


def junit(results):
    bodies = {"passed": "", "failed": "<failure/>", "skipped": "<skipped/>"}
    cases = "".join(
        f'<testcase classname="shop.Cart" name={quoteattr(name)}>{bodies[outcome]}</testcase>'
        for name, outcome in results
    )
    return f'<testsuite name="unit">{cases}</testsuite>'


def trx(results, summary='<ResultSummary outcome="Completed"/>'):
    words = {"passed": "Passed", "failed": "Failed", "skipped": "NotExecuted"}
    cases = "".join(
        f'<UnitTestResult testId="{n}" testName={quoteattr(name)} '
        f'outcome="{words.get(outcome, outcome)}"/>'
        for n, (name, outcome) in enumerate(results)
    )
    definitions = "".join(
        f'<UnitTest id="{n}" storage="a.dll"><TestMethod className="shop.Cart, Shop"/></UnitTest>'
        for n in range(len(results))
    )
    return (
        '<TestRun xmlns="http://microsoft.com/schemas/VisualStudio/TeamTest/2010">'
        f"<Results>{cases}</Results><TestDefinitions>{definitions}</TestDefinitions>{summary}"
        "</TestRun>"
    )


def nunit2(results):
    words = {"passed": "Success", "failed": "Error", "skipped": "Ignored"}
    cases = "".join(
        f'<test-case name={quoteattr(f"shop.Cart.{name}")} result="{words[outcome]}"/>'
        for name, outcome in results
    )
    return f"<test-results><test-suite><results>{cases}</results></test-suite></test-results>"


def nunit3(results):
    cases = "".join(
        f"<test-case name={quoteattr(name)} fullname={quoteattr(f'shop.Cart.{name}')} "
        f'result="{outcome.title()}"/>'
        for name, outcome in results
    )
    return f'<test-run><test-suite name="Cart">{cases}</test-suite></test-run>'


def xunit(results):
    cases = "".join(
        f'<test type="shop.Cart" name={quoteattr(f"shop.Cart.{name}")} '
        f'result="{outcome[:4].title()}"/>'
        for name, outcome in results
    )
    return f"<assemblies><assembly><collection>{cases}</collection></assembly></assemblies>"


def go(results):
    steps = [{"Action": "start"}]
    for name, outcome in results:
        steps += [{"Action": "run", "Test": name}, {"Action": outcome[:4], "Test": name}]
    steps.append({"Action": "fail" if any(o == "failed" for _, o in results) else "pass"})
    return "".join(json.dumps(step | {"Package": "shop.Cart"}) + "\n" for step in steps)


WRITERS = {
    "junit.xml": junit,
    "run.trx": trx,
    "nunit2.xml": nunit2,
    "go.json": go,
    "nunit3.xml": nunit3,
    "xunit.xml": xunit,
}
