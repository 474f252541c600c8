"""`check`: which experiments to run, and gathering what they find."""

import zlib
from collections.abc import Callable, Iterable
from typing import Any

from ..base.errors import InputError, number, positive
from ..base.seeds import Stream, as_seed, child_seed
from ..networks import as_network
from ..schedulers import Annealed, Quenched, Scheduler, as_scheduler
from ..simulation import ContactProcess, DiffusiveModel, RandomWalk
from .courses import check_courses
from .experiment import Experiment
from .passages import check_walk
from .report import Report
from .verdicts import AGREES, DEVIATES, Findings


def check(
    model: Any,
    *,
    tolerance: float = 0.1,
    budget: float = 2e9,
    schedulers: Iterable[Scheduler | str] | Scheduler | str | None = None,
    until: float | None = None,
    rng: Any = None,
    progress: Callable[[str, float], None] | None = None,
) -> Report:
    """Simulate a model, and say for each observable whether its prediction holds.

    The model itself is left as it is: fresh runs are made from its constructor's arguments, on its network.
    An observable *agrees* if its whole 99 % confidence interval lies within the tolerance of the prediction,
    *deviates* if the interval lies wholly outside, and is *inconclusive* otherwise.

    Args:
        model: A model, or a list of models on one network. A network stands for its random walk and its
            contact process at λ = 2.
        tolerance: The relative error that still counts as agreement.
        budget: The most work for each model and scheduler, in compiled hops. A reaction attempt counts 12
            and an agent's step 500 or more, so the default is 10 to 60 seconds. It is work and not time, so
            that a seed gives the same report on any machine.
        schedulers: What to run under. The default is annealed, quenched, and the model's own scheduler.
        until: How long to follow densities and reporters. By default, until they have settled.
        rng: Seed. The default is the model's.
        progress: Called now and then with a description and the share of it that is done.
    """
    tolerance, budget = positive("tolerance", tolerance), number("budget", budget, 1)
    until = None if until is None else positive("until", until)
    if tolerance >= 10:
        raise InputError(
            f"tolerance is a share, not a percentage: write {tolerance / 100:g} for {tolerance:g} %."
        )
    seed = None if rng is None else as_seed(rng)
    models = _models(model, seed)
    seed = models[0].seed if seed is None else seed
    results, edited = {}, [_was_edited(one) for one in models]
    models = [one._replica(rng=one.seed) if changed else one for one, changed in zip(models, edited)]
    for name, subject in _named(models).items():
        for scheduler in _schedulers(subject, schedulers):
            title = f"{name}, {scheduler}"
            experiment = Experiment(
                subject,
                scheduler,
                tolerance,
                budget,
                child_seed(seed, Stream.REPLICATES, zlib.crc32(title.encode())),
                _reporter(progress, title),
            )
            results[name, str(scheduler)] = findings = Findings()
            if any(edited):
                findings.notes.append(
                    "The check starts its runs as the model's constructor does, and so without the changes "
                    "made to its agents afterwards. To check those, make them in a subclass's __init__."
                )
            experiment.progress(0)
            if isinstance(subject, RandomWalk):
                check_walk(experiment, findings)
            experiment.spent = 0
            check_courses(experiment, findings, until)
            experiment.progress(1)
            if experiment.switched:
                reason = "The model switches to another scheduler while it runs."
                findings.rows = [
                    row.doubted(reason, *[AGREES, DEVIATES] * (row.theory == "hmf")) for row in findings.rows
                ]
            if not experiment.is_standard and any(row.theory == "hmf" for row in findings.rows):
                findings.notes.append(
                    f"{name} runs code of its own, which HMF knows nothing of. Where its predict method "
                    "supplies no theory, it is compared with HMF for the plain process."
                )
    return Report(
        results, _named(models), {"tolerance": tolerance, "budget": budget, "until": until, "seed": seed}
    )


def _models(subject: Any, rng: Any) -> list[DiffusiveModel]:
    if isinstance(subject, type):
        raise InputError(f"check needs a model, not a class: write check({subject.__name__}(...)).")
    if isinstance(subject, DiffusiveModel):
        return [subject]
    if not isinstance(subject, list | tuple):
        network, seed = as_network(subject), as_seed(rng)
        return [RandomWalk(network=network, rng=seed), ContactProcess(network=network, rng=seed)]
    if not subject or not all(isinstance(model, DiffusiveModel) for model in subject):
        raise InputError("A list given to check must hold models, at least one.")
    if len({model.network._fingerprint for model in subject}) > 1:
        raise InputError("One report is about one network. Check models on different networks one by one.")
    return list(subject)


def _was_edited(model: DiffusiveModel) -> bool:
    model._prepare()
    return model._edited


def _named(models: list[DiffusiveModel]) -> dict[str, DiffusiveModel]:
    names = [type(model).__name__ for model in models]
    return {
        name if names.count(name) == 1 else f"{name} {names[: i + 1].count(name)}": model
        for i, (name, model) in enumerate(zip(names, models))
    }


def _schedulers(model: DiffusiveModel, wanted: Any) -> list[Scheduler]:
    if wanted is None:
        wanted = [Annealed(), Quenched(), model.scheduler]
    chosen = [as_scheduler(one) for one in ([wanted] if isinstance(wanted, str | Scheduler) else wanted)]
    by_name = {str(scheduler): scheduler for scheduler in chosen}
    if not chosen or any(by_name[str(scheduler)] != scheduler for scheduler in chosen):
        raise InputError(
            "schedulers must list at least one, and different ones need different names (__str__)."
        )
    return list(by_name.values())


def _reporter(progress: Callable[[str, float], None] | None, title: str) -> Callable[[float], None]:
    furthest = 0.0

    def report(done: float) -> None:
        nonlocal furthest
        furthest = min(max(furthest, done), 1.0)
        if progress is not None:
            progress(title, furthest)

    return report
