"""The website as a reader meets it: served from a sub-folder on loopback, in a browser that reaches nothing else."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from paper.browsing import open_browser
from support import ROOT, run
from web.visiting import BUILD, FOLDER, PATIENT


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def changes():
    return run("git", "status", "--porcelain", cwd=ROOT, check=True).stdout


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """Built over what an earlier build left, in a checkout of a branch for publishing."""
    folder = tmp_path_factory.mktemp("a host") / FOLDER
    (folder / "notebooks").mkdir(parents=True)
    for name in ("CNAME", ".git", "stale.html", "notebooks/stale.html"):
        (folder / name).touch()
    (folder / ".ns_lib-site").write_text("stale.html\nnotebooks/stale.html")
    before = changes()
    result = run(*BUILD, folder, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    assert changes() == before
    return folder


@pytest.fixture(scope="module")
def address(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site.parents[1])) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{FOLDER}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


@pytest.fixture
def visit(browser, address):
    """Opens a page. A script error, a failed request or a request from outside the site then fails the test.

    Typesetting the formulas is most of the work of opening a chapter. A test that does not need them can skip it.
    """
    pages, troubles = [], []

    def note_failure(request, base):
        was_cut_short = request.url.startswith(base) and "ABORTED" in request.failure  # by leaving its page
        if not was_cut_short:
            troubles.append(f"failed: {request.url} ({request.failure})")

    def open_page(name, base=address, typeset=True, **options):
        page = browser.new_page(**options)
        pages.append(page)
        page.set_default_timeout(PATIENT)
        page.route(lambda url: not url.startswith(base), lambda route: route.abort())
        if not typeset:
            page.route("**/tex-chtml.js", lambda route: route.fulfill(content_type="text/javascript", body=""))
        page.on("response", lambda response: response.status < 400 or troubles.append(f"missing: {response.url}"))
        page.on("pageerror", lambda error: troubles.append(f"script error: {error}"))
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        scripted = options.get("java_script_enabled", True)
        if scripted:  # or else the requests for scripts count as failed
            page.on("requestfailed", lambda request: note_failure(request, base))
        page.goto(base + name)
        if scripted:
            page.evaluate("async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }")
        return page

    yield open_page
    found = list(troubles)  # closing a page cancels its requests
    for page in pages:
        page.close()
    assert found == []
