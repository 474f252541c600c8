"""The dashboard as a Solara app: `solara run models/app.py`. Pass `model=` or `network=` to taste."""

from mesa_weighted.dashboard import Dashboard

page = Dashboard()
