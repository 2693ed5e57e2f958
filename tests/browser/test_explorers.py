import numpy as np
import pytest
from playwright.sync_api import expect

import rf_uncertainty as rfu
from rf_uncertainty.explorers.catalogue import EXPLORERS, WIDTHS

PAGES = {
    "double_descent": "index",
    "joint_density": "state_evolution",
    "temperature": "temperature_scaling",
    "laplace": "laplace_hessian",
    "trade_off": "calibration",
    "gaussian_equivalence": "gaussian_equivalence",
}
pytestmark = pytest.mark.xdist_group("site")


@pytest.fixture
def explorer(visit):
    def open_explorer(name, *arguments, **options):
        page = visit(PAGES[name], *arguments, **options)
        page.wait_for_selector(".rfu-marks", state="attached")
        return page.locator(".rfu-explorer")

    return open_explorer


def parts(root, selector):
    return root.locator(selector).evaluate_all("nodes => nodes.map((node) => node.outerHTML)")


def step(root, number):
    """Move one control by one place, with the keyboard."""
    control = root.locator(".rfu-controls > *").nth(number)
    if control.locator("select").count():
        control.locator("select").press("ArrowDown")
    else:
        control.get_by_role("slider").press("ArrowRight")
    root.page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done, 30)))")


def shown(root, label, plot=None):
    scope = root.locator(".rfu-readouts") if plot is None else root.locator(".rfu-plot").nth(plot)
    value = scope.get_by_text(label, exact=True).locator(
        "xpath=following-sibling::*[@class='rfu-value']"
    )
    return pytest.approx(
        float(value.inner_text().replace("−", "-")),
        rel=5e-3 if "e-" in value.inner_text() else 6e-4,
    )


def after_one_step(name):
    controls = EXPLORERS[name](rfu.Model()).controls
    return {one.name: one.values[one.values.index(one.default) + 1] for one in controls}


@pytest.mark.parametrize(("scheme", "width"), [("http", 1280), ("file", 380)])
@pytest.mark.parametrize("name", EXPLORERS)
def test_each_control_moves_the_drawing_and_not_the_axes(explorer, name, scheme, width):
    root = explorer(name, scheme, width)
    count = root.locator(".rfu-controls > *").count()
    assert count == len(after_one_step(name))
    axes = parts(root, ".rfu-canvas text")
    for number in range(count):
        before = parts(root, ".rfu-marks")
        step(root, number)
        assert parts(root, ".rfu-marks") != before
    assert parts(root, ".rfu-canvas text") == axes
    assert root.evaluate("(node) => node.scrollWidth - node.clientWidth") <= 1
    assert all(slider.get_attribute("aria-label") for slider in root.get_by_role("slider").all())


@pytest.fixture
def moved(explorer):
    def open_and_move(name):
        root, values = explorer(name), after_one_step(name)
        for number in range(len(values)):
            step(root, number)
        return root, values

    return open_and_move


def test_double_descent_values_on_hover_and_by_keyboard(moved):
    root, at = moved("double_descent")
    model = rfu.Model(5, at["n_over_d"], at["noise_variance"])
    canvas = root.locator(".rfu-canvas").first
    canvas.hover(position={"x": canvas.bounding_box()["width"] - 3, "y": 50})
    assert rfu.solve(model, "erm", at["penalty"]).test_error() == shown(root, "ERM, your λ", 0)
    assert rfu.solve(model, "bayes_optimal").test_error() == shown(root, "Bayes-optimal", 0)
    assert rfu.interpolation_threshold(model) == shown(root, "interpolation threshold", 0)
    root.locator(".rfu-canvas").nth(1).press("ArrowLeft")
    place = float(root.locator(".rfu-place").nth(1).inner_text().removeprefix("at "))
    fit = rfu.solve(model.at_width(WIDTHS[np.abs(WIDTHS - place).argmin()]), "erm", "error")
    assert fit.calibration(at["level"]) == shown(root, "ERM, error", 1)


def test_joint_density_values(moved):
    root, at = moved("joint_density")
    fit = rfu.solve(rfu.Model(at["p_over_n"]), at["classifier"], at["penalty"])
    assert fit.ece() == shown(root, "ECE")
    for key in ("ArrowUp", "ArrowUp", "ArrowLeft"):  # to (0.475, 0.55), in cells of 1/36
        root.locator(".rfu-canvas").press(key)
    assert fit.joint_density(19.5 / 36, 17.5 / 36) == shown(root, "density", 0)


def test_temperature_values(moved):
    root, at = moved("temperature")
    model = rfu.Model(at["p_over_n"])
    fit = rfu.solve(model, "erm", "error")
    assert rfu.solve(model, "temperature_scaled", "error").temperature == shown(root, "best T")
    z = np.linspace(-7, 7, 2001) * fit.q**0.5
    truth = rfu.smoothed_sigmoid(fit.m / fit.q * z, 1.25 - fit.m**2 / fit.q)
    loss = 2 * np.average(
        truth * np.logaddexp(0, -z / at["temperature"]), weights=np.exp(-z * z / fit.q / 2)
    )
    assert loss == shown(root, "test loss")


def test_laplace_values(moved):
    root, at = moved("laplace")
    fit = rfu.solve(rfu.Model(at["p_over_n"]), "laplace", at["penalty"])
    assert [fit.v, fit.ece()] == [shown(root, "variance v"), shown(root, "ECE of Laplace")]


def test_trade_off_values(moved):
    root, at = moved("trade_off")
    model = rfu.Model(at["p_over_n"])
    assert rfu.solve(model, "erm", at["penalty"]).calibration(at["level"]) == shown(root, "Δ")
    assert rfu.solve(model, "empirical_bayes", "evidence").penalty == shown(root, "λ for evidence")


def test_gaussian_equivalence_values(moved):
    root, at = moved("gaussian_equivalence")
    model = rfu.Model(at["gamma"] / 2, activation=at["activation"])
    assert [model.kappas.linear, model.unseen_variance] == [
        shown(root, "κ₁"),
        shown(root, "τ_add²"),
    ]


def test_dragging_redraws_before_the_button_is_released(explorer):
    root = explorer("double_descent")
    before, handle = parts(root, ".rfu-marks"), root.get_by_role("slider").first
    handle.hover()
    root.page.mouse.down()
    root.page.mouse.move(handle.bounding_box()["x"] + 90, handle.bounding_box()["y"], steps=4)
    assert parts(root, ".rfu-marks") != before


@pytest.mark.parametrize("name", EXPLORERS)
def test_a_still_stands_in_for_print_and_without_javascript(explorer, visit, name):
    root = explorer(name)
    still = root.page.locator(".rfu-still")
    expect(still).to_be_hidden()
    root.page.emulate_media(media="print")
    expect(still).to_be_visible()
    expect(root).to_be_hidden()
    assert (
        visit(PAGES[name], java_script_enabled=False).locator(".rfu-still svg").first.is_visible()
    )
