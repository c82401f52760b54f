"""Signing in, the list of jobs, the form, and the API browser."""

import json

import httpx
import pytest
from playwright.sync_api import expect

from tests.clients.problems import bowl, unique


def test_link_signs_in_and_leaves_no_token_in_the_address(page, server):
    assert server.token not in page.url
    page.reload()
    expect(page.get_by_role("region", name="Cluster")).to_contain_text("of 4")
    page.get_by_role("button", name="Sign out").click()
    page.reload()
    expect(page.get_by_label("Token")).to_be_visible()


def test_keyboard_alone_signs_in_and_starts_a_job(visitor, server):
    keys = visitor.keyboard

    def tab_to(target):
        target.wait_for()
        for _ in range(20):
            keys.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return keys.press("Enter")
        pytest.fail(f"Tab never reaches {target}")

    visitor.goto("/")
    expect(visitor.get_by_label("Token")).to_be_focused()
    keys.type("wrong\n")
    expect(visitor.get_by_role("alert")).to_contain_text("does not know that token")
    keys.type(server.token + "\n")
    tab_to(visitor.get_by_role("main").get_by_role("link", name="New job"))
    expect(visitor.get_by_role("textbox")).to_be_focused()
    keys.insert_text(json.dumps(bowl()))
    tab_to(visitor.get_by_role("button", name="Start job"))
    expect(visitor.get_by_text("finished: converged")).to_be_visible()

    chart = visitor.get_by_role("region", name="Objective by round")
    expect(chart).to_contain_text(": 0.")
    tab_to(chart.locator(".chart"))
    keys.press("Home")
    expect(chart).to_contain_text("round 1: ")


def test_list_shows_a_new_job_and_keeps_the_focus(page, client):
    page.get_by_label("State").focus()
    definition = bowl()
    client.submit(definition)
    row = page.get_by_role("row").filter(has_text=definition["name"])
    expect(row).to_contain_text("finished: converged")
    assert float(row.get_by_role("cell").nth(2).inner_text()) == pytest.approx(0.5, abs=1e-4)
    expect(page.get_by_label("State")).to_be_focused()
    page.get_by_label("State").select_option("failed")
    expect(row).to_have_count(0)


def test_form_shows_each_fault_at_its_line(page):
    page.goto("/#/new")
    good = "variables:\n  x: {start: 1}\nminimize: x^2\n"
    for text, line, said in (
        (good.replace("start: 1", "start: 1, lowr: 0"), 2, "variables.x.lowr"),
        (good + "minimize: x\n", 4, "minimize"),
        (good + "\nsimulator: absent\n", 5, "absent"),
    ):
        page.get_by_role("textbox").fill(text)
        page.get_by_role("button", name="Start job").click()
        expect(page.get_by_role("alert")).to_contain_text(f"Line {line}")
        expect(page.get_by_role("alert")).to_contain_text(said)
        expect(page.locator(".gutter .wrong")).to_have_text(str(line))
        expect(page.get_by_role("textbox")).to_have_attribute("aria-invalid", "true")
        expect(page.get_by_role("textbox")).to_have_value(text)

    page.get_by_role("button", name="Use an example").click()
    page.get_by_role("button", name="Start job").click()
    # A can of 330 ml has the least surface, 6 pi r^2, where 2 pi r^3 = 330.
    expect(page.locator(".figures")).to_contain_text("264.35")


def test_upload_reads_a_file_as_windows_saves_it(page, client):
    name = unique("größe")
    text = f'name = "{name}"\r\nminimize = "(x − 2)^2"\r\n[variables.x]\r\nstart = 0\r\n'
    page.goto("/#/new")
    for content, said in ((f"name: {name}".encode("cp1252"), 1), (text.encode("utf-16"), 0)):
        upload = {"name": "A.TOML", "mimeType": "text/plain", "buffer": content}
        page.get_by_label("Upload a definition").set_input_files(upload)
        expect(page.get_by_text("is not UTF-8")).to_have_count(said)
    expect(page.get_by_role("textbox")).to_have_value(text.replace("\r", ""))
    page.get_by_role("button", name="Start job").dblclick()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    (job,) = client.jobs(name=name)
    assert client.job(job.id).wait().variables.x == pytest.approx(2, abs=1e-3)


def test_form_needs_a_token(server):
    assert httpx.post(f"{server.url}/web/form", content="a: 1", trust_env=False).status_code == 401


def test_api_browser_works_offline_and_is_signed_in(page):
    page.get_by_role("link", name="API").click()
    page.get_by_text("Get Cluster").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"slots": 4')


@pytest.mark.parametrize("path", ["/", "/docs", "/static/index.html"])
def test_pages_allow_only_their_own_files(server, path):
    policy = server.http.get(path).headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert "unsafe" not in policy
