"""The random walk, with the hop written out. Copy it and change `step`."""

import mesa_weighted as mw


class Walker(mw.Walker):
    def step(self) -> None:
        grid = self.model.grid
        grid.move_agent(self, grid.choose_neighbor(self.pos))


class RandomWalk(mw.RandomWalk):
    def __init__(self, walkers: int = 32, dt: int = 100, **kwargs) -> None:
        super().__init__(agent_class=Walker, walkers=walkers, dt=dt, **kwargs)
