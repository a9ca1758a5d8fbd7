"""A fit to a stretch of frames.

EMG is the same at every place in a frame, and a response is not. So the *calm* places, at which
frames vary least, give the EMG's spectrum, and the shapes are the directions in which frames vary
by more than that spectrum explains. A frame less the running template is its *surprise*.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mwave.golden.canceller.fit import Fit
from mwave.golden.canceller.fitted import Reference, template_weight
from mwave.spec.fitted import SILENCE, TEMPLATE_MEMORY

from .directions import find_changes, find_directions, principal
from .spectrum import Mask, Matrix, stationary

#: A fit needs so many frames, and so many places that are *common*: present in this share of them.
FEWEST_FRAMES, _FEWEST_PLACES, _COMMON = 6, 5, 0.9
#: A run of places is calm if it varies at most this many times as much as that at this quantile...
_ALIKE, _FEWEST_CALM = 1.25, 0.15
#: ...but no more than this share of them are, which leaves others to foretell the response from.
_MOST_CALM = 0.45
#: The most poles of the spectrum that is found there, and the places in a row that each needs.
_POLES, _PLACES_A_POLE = 8, 5
#: EMG is taken to be unrelated to itself this share of a frame later.
_APART = 0.1
#: The most predictors of the response at the calm places, from each of two sources, and the frames
#: that each needs.
_PREDICTORS, _FRAMES_A_PREDICTOR = 6, 6
#: Quiet frames count most, but none for much more than that at this quantile of the level.
_QUIET = 0.25
#: No response is taken to be more alike than this from one frame to the next.
_MOST_PERSISTENCE = 0.95
#: A place is valid if the shapes leave this share of strong EMG's power there, and its output has
#: less than this many times the power of the calm places.
_LEAST_LEFT, _MOST_POWER = 0.6, 3.0
#: A frame is suspect with this many times the power of those beside it...
_LONE = 4.0
#: ...or if it is cut short of this much of the shapes, counted in whole ones.
_MOST_CUT = 0.25
#: A fit is in doubt if it leaves out a change of this many times what chance could give.
_MOST_UNMET = 4.0
#: It is too if even the calm places vary this many times as much as their EMG, and the mean
#: response has less than this many times the output's power, which could then be response too.
_MOST_FILLED, _LEAST_DEPTH = 5.0, 100.0
#: With less than this share of the common places valid, it is in doubt whatever the cause.
_FEWEST_VALID = 1 / 3


class Fitting(NamedTuple):
    """A ``fit``, the frames that it may not have cleaned, and why not to trust it, if at all."""

    fit: Fit
    suspect: Mask
    doubt: str


def fit_frames(frames: Matrix, present: Mask, first: Mask, order: int) -> Fitting:
    """Fit at most ``order`` directions to ``frames``, which are 0 where they are not ``present``.

    ``first`` marks the frames that do not follow straight on from another.
    """
    common = present.sum(axis=0) >= max(_COMMON * len(frames), 1)
    whole = present[:, common].all(axis=1)
    if whole.sum() < FEWEST_FRAMES:
        return _no_fit(frames, "there are too few pulses to learn the response from")
    if common.sum() < _FEWEST_PLACES:
        return _no_fit(frames, "too little of a frame lies outside the blanking")
    fit, calm, unmet, filled = _fit_common(frames[whole] * common, common, order)
    fit = _extended(fit, frames[whole], present[whole], common)

    trial = map(Reference(fit).separate, frames, present)
    emg, level, taken = map(np.array, zip(*trial, strict=True))
    emg *= present
    lost = taken[level >= np.median(level)].mean(axis=0) @ fit.shapes**2
    power = np.sum(emg**2 / level[:, None], axis=0) / np.maximum(present.sum(axis=0), 1)
    valid = fit.valid & (lost < 1 - _LEAST_LEFT) & (power <= _MOST_POWER * np.median(power[calm]))

    cut = np.abs(~present @ np.sum(fit.filters * fit.shapes, axis=0)) > _MOST_CUT
    suspect = cut | _lone(emg, present & valid, calm, first)
    doubt = ""
    if unmet > _MOST_UNMET:
        doubt = "the response changes in too many ways to tell it from EMG"
    elif filled > _MOST_FILLED and _depth(frames[whole], emg, valid & common) < _LEAST_DEPTH:
        doubt = "the response fills the frame, and hides the EMG's spectrum"
    elif valid[common].mean() < _FEWEST_VALID:
        doubt = "the shapes take most of the EMG with the response"
    return Fitting(replace(fit, valid=valid), suspect, doubt)


def _no_fit(frames: Matrix, doubt: str) -> Fitting:
    """Nothing is valid."""
    count, length = frames.shape
    none = np.zeros((0, length))
    fit = Fit(
        template=np.zeros(length),
        weight=0,
        filters=none,
        shapes=none,
        variances=np.zeros(0),
        persistences=np.zeros(0),
        valid=np.zeros(length, bool),
    )
    return Fitting(fit, np.zeros(count, bool), doubt)


class _Found(NamedTuple):
    """A fit at the common places, and what was seen on the way."""

    fit: Fit
    calm: Mask
    unmet: float  #: As `find_changes` gives it.
    #: The variance across the calm places, in which a baseline has no part, over that of their EMG.
    filled: float


def _fit_common(frames: Matrix, common: Mask, order: int) -> _Found:
    level = np.ones(len(frames))
    surprises = frames - _templates(frames, level)
    for _ in range(2):
        ends, calm, poles = _calm(surprises / np.sqrt(level)[:, None], common)
        level = SILENCE + np.mean(surprises[:, calm] ** 2, axis=1)

    weights = template_weight(level)
    templates = _templates(frames, weights)
    surprises = frames - templates
    emg = _unforeseen(surprises, calm, level)
    # Its neighbours share a frame's level, or those that were quiet by chance at the calm places
    # would count most, and seem to have a response at the others.
    level = SILENCE + np.mean(emg[:, calm] ** 2, axis=1)
    level = ndimage.convolve1d(level, [0.25, 0.5, 0.25], mode="mirror")

    trust = 1 / (level + np.quantile(level, _QUIET))
    worth = (trust @ level) ** 2 / np.sum((trust * level) ** 2)
    scale = np.sqrt(trust / trust.sum())[:, None]
    usual = stationary(scale * emg, ends, poles)
    changes, unmet = find_changes(scale * surprises, usual, common, worth=worth, order=order)
    loud = stationary((emg / np.sqrt(level)[:, None])[level >= np.median(level)], ends, poles)
    filters, shapes, variances = find_directions(changes, loud, common, order)
    fit = Fit(
        template=templates[0],
        weight=float(_early(weights).sum()),
        filters=filters,
        shapes=shapes,
        variances=variances,
        persistences=_persistences(scale * surprises @ filters.T, variances),
        valid=common,
    )
    whole, own = (SILENCE + np.var(each[:, calm], axis=1) for each in (surprises, emg))
    return _Found(fit, calm, unmet, float(np.median(whole / own)))


def _persistences(shares: Matrix, variances: Matrix) -> Matrix:
    """What the shares of one frame and the next have in common is the response, and not EMG."""
    power = np.sum(shares**2, axis=0)
    evoked = np.maximum(power - power[variances == 0].mean(), variances) + SILENCE
    alike: Matrix = np.sum(shares[1:] * shares[:-1], axis=0) / evoked * (variances > 0)
    return alike.clip(-_MOST_PERSISTENCE, _MOST_PERSISTENCE)


def _early(weights: Matrix) -> Matrix:
    """The first template is made as later ones are, but backwards in time."""
    return weights * TEMPLATE_MEMORY ** np.arange(len(weights))


def _templates(frames: Matrix, weights: Matrix) -> Matrix:
    """The running template as each frame finds it."""
    early = _early(weights)
    total, templates = early.sum(), np.empty_like(frames)
    template = early @ frames / total
    for number, weight in enumerate(weights.tolist()):
        total, templates[number] = TEMPLATE_MEMORY * total + weight, template
        template += weight / total * (frames[number] - template)
    return templates


def _calm(surprises: Matrix, common: Mask) -> tuple[Mask, Mask, int]:
    """The ends of the runs of places that vary least, all their places, and the poles they fit."""
    runs, _ = ndimage.label(common)
    poles = min(int(np.bincount(runs)[1:].max()) // _PLACES_A_POLE, _POLES)
    run = np.ones(poles + 1)
    power = np.where(common, np.mean(surprises**2, axis=0), np.inf)
    power = np.r_[np.full(poles, np.inf), np.convolve(power, run, "valid")]
    least, most = np.quantile(power[np.isfinite(power)], (_FEWEST_CALM, _MOST_CALM))
    ends = power <= min(_ALIKE * least, most)
    return ends, np.convolve(ends, run)[poles:] > 0, poles


def _unforeseen(surprises: Matrix, calm: Mask, level: Matrix) -> Matrix:
    """The surprises less what the frame before, and the places far from the calm ones, foretell.

    A response's tail and a drifting baseline reach the calm places too. Those can be foretold from
    elsewhere, and EMG cannot.
    """
    count, scale = len(surprises), level[:, None] ** -0.5
    far = ~ndimage.maximum_filter1d(calm, 1 + 2 * int(_APART * len(calm)))
    most = min(_PREDICTORS, count // _FRAMES_A_PREDICTOR)
    sources = surprises * far, np.r_[surprises[1:2], surprises[:-1]]
    predictors = np.hstack([each @ principal((scale * each).T, most)[1] for each in sources])
    foretold = predictors @ np.linalg.lstsq(scale * predictors, scale * surprises, rcond=None)[0]
    unforeseen: Matrix = (surprises - foretold) * np.sqrt(count / (count - 2 * most))
    return unforeseen


def _extended(fit: Fit, frames: Matrix, present: Mask, common: Mask) -> Fit:
    """``fit`` with its template and shapes carried on to the places that only some frames reach."""
    seen, shaped = present.sum(axis=0) >= FEWEST_FRAMES, fit.variances > 0
    shares = (frames - fit.template) @ fit.filters.T
    scale = (SILENCE + np.diff(shares, axis=0, prepend=shares[1:2]) ** 2 @ fit.gauges) ** -0.5
    known = scale[:, None] * np.c_[np.ones(len(frames)), shares[:, shaped]]
    prior = np.diag(np.r_[0, np.ones(shaped.sum())])
    template, shapes = fit.template.copy(), fit.shapes.copy()
    for place in np.flatnonzero(seen & ~common):
        rows, values = known[present[:, place]], (scale * frames[:, place])[present[:, place]]
        slopes = np.linalg.solve(rows.T @ rows + prior, rows.T @ values)
        template[place], shapes[shaped, place] = slopes[0], slopes[1:]
    return replace(fit, template=template, shapes=shapes, valid=seen)


def _depth(frames: Matrix, emg: Matrix, places: Mask) -> float:
    """The power of the mean response at these ``places``, over that of a typical output."""
    if not places.any():
        return 0.0
    left = np.median(np.mean(emg[:, places] ** 2, axis=1))
    return float(np.var(frames[:, places].mean(axis=0)) / (SILENCE + left))


def _lone(emg: Matrix, valid: Mask, calm: Mask, first: Mask) -> Mask:
    """The frames that are loud when their neighbours are not, where a response could be the cause.

    That is in the first frame of a train, which lacks the tail of a response before it, and at the
    places that are not calm.
    """

    def power(places: Mask) -> Matrix:
        mean: Matrix = np.sum(emg**2 * places, axis=1) / np.maximum(places.sum(axis=1), 1)
        return SILENCE + mean

    whole = power(valid)
    before, after = np.where(first, 0, np.roll(whole, 1)), np.r_[whole[1:], whole[-2]]
    uneven = power(valid & ~calm) > _LONE * power(valid & calm)
    return (whole > _LONE * np.maximum(before, after)) & (first | uneven)
