"""95% intervals, and the table cells that show them."""

import numpy as np

from agents.evaluation.scores import Estimate, interval_over_runs, wilson_interval


def over_runs(values, bounds=(-np.inf, np.inf)):
    """Student's interval for the mean of a few independent runs."""
    if len(values) == 1:
        return Estimate(values[0], np.nan, np.nan)
    return interval_over_runs([float(value) for value in values], bounds)


def rate_over_runs(rates):
    return over_runs(rates, (0, 1))


def over_levels(values, statistic=np.mean):
    """A bootstrap over the rows of `values`, one a level. A row may hold several runs."""
    values = np.asarray(values, float)
    picks = np.random.default_rng(0).integers(len(values), size=(2000, len(values)))
    spread = np.quantile([statistic(values[each]) for each in picks], (0.025, 0.975))
    return Estimate(statistic(values), *spread)


def share(flags):
    return wilson_interval(int(np.sum(flags)), len(flags))


def cell(estimate, digits=1, scale=1):
    _, low, _ = estimate
    form = "{} (no interval)" if np.isnan(low) else "{} ({} to {})"
    return form.format(*(f"{scale * each:,.{digits}f}" for each in estimate))


def percent(estimate, digits=1):
    return cell(estimate, digits, 100)
