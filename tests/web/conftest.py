import re
import uuid

import pytest
from playwright.sync_api import expect, sync_playwright
from tests.needs import need_program

_OFFLINE = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# The first four start renderers that no test uses, at a second of CPU for each page. The flag replaces
# Playwright's own, so the others are those of its list that keep the browser offline and predictable.
_FEATURES_OFF = (
    "WebUIOmniboxPopup WebUIOmniboxAimPopup PreloadTopChromeWebUI SpareRendererForSitePerProcess AimEnabled "
    "HttpsFirstBalancedModeAutoEnable HttpsUpgrades LensOverlay MediaRouter NetworkTimeServiceQuerying "
    "OptimizationHints PreconnectToSearch AvoidUnnecessaryBeforeUnloadCheckSync "
    "AvoidCorsURLLoaderRestartOnRedirect DestroyProfileOnBrowserClose PaintHolding "
    "ThirdPartyStoragePartitioning"
)
_NAMES = ("--no-proxy-server", "--host-resolver-rules=MAP *.lan 127.0.0.1")
_REPORT_VIOLATIONS = (
    "addEventListener('securitypolicyviolation', (e) => console.error(`policy: ${e.violatedDirective}`))"
)
expect.set_options(timeout=30_000)


# By module, because Playwright holds the thread's event loop, which other tests need.
@pytest.fixture(scope="module")
def browser():
    features = "--disable-features=" + ",".join(_FEATURES_OFF.split())
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=need_program("chromium"), args=[*_OFFLINE.split(), *_NAMES, features]
        )


@pytest.fixture
def name():
    return f"s{uuid.uuid4().hex[:8]}"


@pytest.fixture
def visit(browser):
    """Opens pages. Afterwards none may have left its server, broken the policy or logged an error.

    The browser logs each refused request; `refusals` is a pattern for those that the test brings about.
    """
    contexts, faults = [], []

    def open_page(server, address="", *, refusals="^$", **options):
        context = browser.new_context(**{"viewport": {"width": 1300, "height": 900}} | options)
        contexts.append(context)
        context.add_init_script(_REPORT_VIOLATIONS)

        def on_message(message):
            is_expected = message.text.startswith("Failed to load") and re.search(refusals, message.text)
            if message.type in ("error", "warning") and not is_expected:
                faults.append(f"{message.text} ({message.location['url']})")

        def on_request(request):
            if not request.url.removeprefix("blob:").startswith((f"{server.url}/", "data:")):
                faults.append(f"request to {request.url}")

        context.on("console", on_message)
        context.on("request", on_request)
        context.on("weberror", lambda error: faults.append(error.error.stack))
        page = context.new_page()
        page.goto(f"{server.url}/{address}")
        return page

    yield open_page
    found = list(faults)
    for context in contexts:
        context.close()
    assert not found
