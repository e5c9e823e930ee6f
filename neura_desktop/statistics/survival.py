"""Survival and rates of spines that are seen only at visits, and not always then."""

from __future__ import annotations

import numpy as np

_MOST_ROUNDS, _CONVERGED = 2000, 1e-12


def kaplan_meier(is_present: np.ndarray, is_judged: np.ndarray) -> np.ndarray:
    """At each visit, the share that has never been absent, of the spines that are present at the first.

    The arrays are (spines, visits). A spine is censored after the last visit at which it could be judged. One
    that is not known at some visits and then absent was lost at any of them, and is shared among them as the
    other losses are (Turnbull 1976). The result is NaN at a visit at which no spine is at risk.
    """
    is_followed = is_present[:, 0] & is_judged[:, 0]
    is_present, is_judged = is_present[is_followed], is_judged[is_followed]
    count = is_present.shape[1]
    visits, is_absent = np.arange(count), is_judged & ~is_present
    first_absent = np.where(is_absent.any(axis=1), is_absent.argmax(axis=1), count)[:, None]
    last_present = np.where(is_judged & (visits < first_absent), visits, 0).max(axis=1, initial=0)[:, None]
    is_seen = (is_judged & (visits <= first_absent)).any(axis=0)
    could_be_lost = ((visits > last_present) & (visits <= first_absent) & is_seen)[first_absent[:, 0] < count]
    censored_at_risk = (visits <= last_present[first_absent[:, 0] == count]).sum(axis=0)
    survival, masses = np.ones(count), np.ones(count)
    for _ in range(_MOST_ROUNDS):
        shares = could_be_lost * masses
        losses = (shares / shares.sum(axis=1, keepdims=True)).sum(axis=0)
        at_risk = censored_at_risk + losses[::-1].cumsum()[::-1]
        earlier, survival = survival, np.cumprod(1 - losses / np.maximum(at_risk, 1e-300))
        masses = -np.diff(survival, prepend=1)
        if np.abs(survival - earlier).max() < _CONVERGED:
            break
    return np.where(is_seen | (survival < _CONVERGED), survival.clip(0), np.nan)


def survival_at(times: np.ndarray, visits: np.ndarray, survival: np.ndarray) -> np.ndarray:
    """Between two visits, spines are taken to be lost at a steady rate. NaN after the last known one."""
    is_known = np.isfinite(survival)
    if not is_known.any():
        return np.full(len(times), np.nan)
    logarithms = np.log(np.maximum(survival[is_known], 1e-300))
    return np.exp(np.interp(times, visits[is_known], logarithms, right=np.nan)).round(12)


def loss_rate(stable: np.ndarray, lost: np.ndarray, durations: np.ndarray) -> float | None:
    """The steady rate per spine and unit of time under which these intervals' counts are likeliest.

    None if no spine was kept, as no rate is then high enough.
    """
    from scipy.optimize import brentq

    exposure = float(stable @ durations)
    if not exposure:
        return None
    if not lost.any():
        return 0.0

    def slope(rate: float) -> float:
        return float(lost @ (durations / np.expm1(np.minimum(rate * durations, 700)))) - exposure

    highest = lost.sum() / exposure
    return float(brentq(slope, highest * 1e-9, highest * (1 + 1e-9), xtol=highest * 1e-12))


def lasting_time(durations: np.ndarray, rate: float) -> np.ndarray:
    """Each interval's duration, less the part whose gains are lost again at this `rate` before its end."""
    return -np.expm1(-rate * durations) / rate if rate else durations
