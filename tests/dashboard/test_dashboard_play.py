"""The components while Play steps the model in one thread and the user acts in another."""

import threading

import ipyvuetify
import pytest
import solara
from mesa.visualization.utils import force_update

import mesa_weighted as mw
from mesa_weighted import dashboard
from mesa_weighted.dashboard import frames, widgets
from mesa_weighted.dashboard.session import Session

DRAWN_BY = {
    "NetworkView": "network",
    "TimePlot": "in_time",
    "DegreePlot": "by_degree",
    "ErrorText": "error_in_words",
}


class Page:
    """One component, whose drawing is the model's step count. `meanwhile` runs during each drawing."""

    def __init__(self, name, monkeypatch):
        self.model = solara.reactive(mw.RandomWalk(n=30, rng=1))
        self.meanwhile = lambda: None
        self._name = name
        monkeypatch.setattr(frames, DRAWN_BY[name], self._draw)

        @solara.component
        def App():
            getattr(dashboard, name)(self.model.value)

        _, self.context = solara.render(App(), handle_error=False)

    def _draw(self, model, *_):
        text = str(model.steps)
        self.meanwhile()
        if self._name == "NetworkView":
            return frames.Frame({}, b"", b"", b"", {"title": text})
        return text if self._name == "ErrorText" else {"title": text}

    def step(self):
        self.model.value.step()
        force_update()

    @property
    def shown(self):
        if self._name == "ErrorText":
            return int(self.context.find(ipyvuetify.Html).widget.children[0])
        if self._name == "NetworkView":
            return int(self.context.find(widgets.Network).widget.legend["title"])
        return int(self.context.find(widgets.Plot).widget.chart["title"])


@pytest.fixture(params=DRAWN_BY)
def page(request, monkeypatch):
    page = Page(request.param, monkeypatch)
    yield page
    page.context.close()


def test_each_step_and_each_new_model_is_shown(page):
    for steps in (1, 2):
        page.step()
        assert page.shown == steps
    page.model.value = mw.RandomWalk(n=30, rng=2)
    assert page.shown == 0
    page.step()
    assert page.shown == 1


def test_a_change_is_shown_although_play_steps_during_every_drawing(page):
    def play_one_step():
        if threading.current_thread() is user:
            (play := threading.Thread(target=page.step)).start()
            play.join()

    user, page.meanwhile = threading.current_thread(), play_one_step
    page.model.value = model = mw.RandomWalk(n=30, rng=2)
    assert 1 <= model.steps <= 2
    assert page.shown == model.steps


def test_play_ends_when_its_tab_is_closed(monkeypatch):
    stepped, players = threading.Event(), []

    def step(session):
        players.append(threading.current_thread())
        stepped.set()

    monkeypatch.setattr(Session, "step", step)
    _, context = solara.render(solara.AppLayout(children=[dashboard.Dashboard()]), handle_error=False)
    context.find(ipyvuetify.Btn, children=["▶"]).widget.click()
    assert stepped.wait(60)
    context.close()
    players[0].join(20)
    still_playing = players[0].is_alive()
    monkeypatch.setattr(Session, "step", None)  # Makes a surviving thread fail, so that Python can exit.
    players[0].join(20)
    assert not still_playing
