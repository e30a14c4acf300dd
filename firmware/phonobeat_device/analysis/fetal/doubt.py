"""Could the rhythm that the tracker found be the mother's? Sound alone cannot always tell a slow fetus from her."""

from phonobeat_device.analysis.fetal.mother import Mother
from phonobeat_device.analysis.fetal.tracker import SLOW_LAG, IntervalTracker
from phonobeat_device.viper import const

# In steps of half a second: how long a fall from a fetal rate is trusted, how long her interval is remembered, and how
# long one slow rhythm must go on beside a fetal one to be known as hers. That is longer than a rate can linger, or a
# fetus that slows suddenly would be heard beside its own old rate, and then be withheld as the mother.
_FALL_STEPS = const(120)
_REMEMBERED_STEPS = const(60)
_BESIDE_STEPS = const(12)
# In frames. Above 90 bpm her two sounds can be evenly spaced, and pass for twice her rate until the template has them.
_EVEN_SOUNDS_LAG = const(66)
_FRAMES_X10_A_MINUTE = const(60000)


def _near(lag: int, other: int) -> bool:
    return 14 * abs(lag - other) <= other  # 7 %


class Doubt:
    """`suspect` is a rate to flag, and `hers` one to withhold."""

    def __init__(self) -> None:
        self._her_lag = self._slow_lag = self._remembered_steps = self._beside_steps = self._fall_steps = 0
        self.suspect = self.hers = False

    def is_her_rate(self, bpm_x10: int) -> bool:
        """Whether a rate is near hers. The run of beats can stray to her sounds while the tracker stays clear."""
        return _near(_FRAMES_X10_A_MINUTE // bpm_x10, self._her_lag)

    def update(self, tracker: IntervalTracker, mother: Mother) -> None:
        """Call after each of the tracker's steps."""
        lag = tracker.lag
        fast = tracker.found and lag <= SLOW_LAG
        self._fall_steps = _FALL_STEPS if fast else max(self._fall_steps - 1, 0) if tracker.steps else 0
        beside = fast and mother.lag and not _near(lag, mother.lag) and not _near(2 * lag, mother.lag)
        same = _near(mother.lag, self._slow_lag)
        self._slow_lag = mother.lag
        self._beside_steps = min(self._beside_steps + 1, _BESIDE_STEPS) if beside and same else 0
        heard = (
            mother.by_ecg or self._beside_steps == _BESIDE_STEPS or (mother.lag and _near(mother.lag, self._her_lag))
        )
        self._remembered_steps = _REMEMBERED_STEPS if heard else max(self._remembered_steps - 1, 0)
        # Her interval is only followed while no fetus is near it, or a falling fetus could lead it away.
        if mother.by_ecg or (heard and not (self._fall_steps and _near(lag, mother.lag))):
            self._her_lag = mother.lag
        elif not self._remembered_steps:
            self._her_lag = 0
        at_hers = _near(lag, self._her_lag)
        doubled = self._her_lag <= _EVEN_SOUNDS_LAG and _near(2 * lag, self._her_lag)
        self.suspect = at_hers or doubled or (lag > SLOW_LAG and not heard and not self._fall_steps)
        self.hers = at_hers and not mother.by_ecg and not self._fall_steps
