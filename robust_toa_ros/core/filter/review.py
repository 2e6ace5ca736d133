"""The slower work, a few times a second: learn, compare the hypotheses, and judge the best."""

from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.evidence import MOST, Evidence
from robust_toa_ros.core.filter.hints import Hints
from robust_toa_ros.core.filter.hypothesis import ACCEPTANCE
from robust_toa_ros.core.filter.mirror import mirror_of
from robust_toa_ros.core.filter.reshaping import new_hypothesis
from robust_toa_ros.core.filter.schedule import PERIOD, URGENT_PERIOD, Schedule
from robust_toa_ros.core.filter.scoring import Scoring
from robust_toa_ros.core.filter.search import Search
from robust_toa_ros.core.models.blocking import unforeseen_variance
from robust_toa_ros.core.models.height_prior import draw_to_usual_height
from robust_toa_ros.core.models.motion import USUAL_SPEED
from robust_toa_ros.core.models.noise import OUTLIER_SIGMAS
from robust_toa_ros.core.models.range import RangeSensor
from robust_toa_ros.core.models.sensor import Lesson, Sensor
from robust_toa_ros.core.monitors.integrity import Integrity

LEAP = 0.4  # m: a longer correction may have taken the track off the tag
AMPLE = 4  # redundant ranges, with which a calm track's reviews may be twice as far apart
SEARCH_EVERY = 3  # calm periods, however well the ranges agree


class Reviewer:
    """Each method's `step` is the time in seconds from the epoch before to the latest."""

    def __init__(self, bank: Bank, hints: Hints, integrity: Integrity) -> None:
        self._bank, self._hints, self._integrity = bank, hints, integrity
        self._errors, self._search = bank.errors, Search(bank)
        self.schedule = Schedule(bank.errors.links)

    def is_due(self, t: float, step: float, range_count: int) -> bool:
        """Tell whether it is time, or something has happened that cannot wait."""
        bank, kernel = self._bank, self._errors.kernel
        if self.schedule.is_due(t, range_count, kernel.agreement_in_sight):
            return True
        if self._hints.can_be_used or self._has_leapt(step):
            return True
        for each in bank.hypotheses:
            if not each.filter.is_sound():
                return True
        return bank.has_slipped and len(bank.hypotheses) == 1 and self.schedule.since(t) > PERIOD

    def review(self, t: float, step: float, radio: RangeSensor, sensors: list[Sensor]) -> None:
        bank, schedule = self._bank, self.schedule
        evidence = self._gather_evidence(t, radio, sensors)
        bank.drop_lost(evidence)
        if bank.hypotheses:
            self._learn(evidence, sensors, schedule.since(t), step)
        else:
            self._start_learning(evidence, radio)
        period = schedule.calm_period * (2 if evidence.agreeing_redundancy >= AMPLE else 1)
        if t > schedule.searched + SEARCH_EVERY * period or not self._is_beyond_doubt(evidence):
            schedule.searched, has_news = t, self._compare(t, evidence, radio, sensors)
            if not self._is_beyond_doubt(evidence):
                period = self._period_in_doubt(has_news)
        else:
            self._integrity.allow_for_hidden_errors(evidence)
        schedule.reviewed(t, evidence, period)

    def _gather_evidence(self, t: float, radio: RangeSensor, sensors: list[Sensor]) -> Evidence:
        bank, best = self._bank, self._bank.best
        is_usable = radio.screen(t, radio.expected(best))
        if radio.find_blocking(is_usable):
            bank.forget_start()
        if self._errors.trust.sources or radio.links.lack_states(is_usable):
            self._errors.biases.assign(is_usable, self._errors.sigma)
            bank.catch_up()
        clues = [clue for each in sensors if (clue := each.clue(best))]
        return radio.evidence(t, is_usable, clues)

    def _learn(
        self, evidence: Evidence, sensors: list[Sensor], duration: float, step: float
    ) -> None:
        """Learn from the best hypothesis. Only an accepted one teaches modes, or is a parent."""
        bank, best, straying = self._bank, self._bank.hypotheses[0], self._bank.straying
        if self._hints.is_waiting:
            straying.allow()
        straying.follow(best, evidence.agreeing_redundancy > 0, self.schedule.rounds_heard)
        for each in bank.hypotheses:
            draw_to_usual_height(each, self._errors.links.site, duration)
        lesson = Lesson(bank.hypotheses, evidence, self._integrity.hidden, duration)
        for sensor in sensors:
            sensor.learn(lesson)
        bank.motion.learn(bank.hypotheses)
        if not self._integrity.trouble:
            bank.motion.modes.learn(best.filter.probabilities, duration)
            bank.accepted = best.copy()
        bank.catch_up()
        straying.allow(unforeseen_variance(evidence.links))
        if self._has_leapt(step):
            straying.allow((2 * self._errors.kernel.leap) ** 2)
        bank.accumulate(duration)

    def _start_learning(self, evidence: Evidence, radio: RangeSensor) -> None:
        """Until a track has lasted, start afresh at each review."""
        bank, errors = self._bank, self._errors
        errors.kernel.sample_count = 0
        if errors.noise.is_young and evidence.rows:
            errors.guess(radio.usual_range(evidence))
            bank.accepted = None
            bank.catch_up()
            if errors.earlier:
                bank.accepted = new_hypothesis(None, bank.motion, errors)
                errors.recall(bank.accepted, errors.earlier)

    def _compare(
        self, t: float, evidence: Evidence, radio: RangeSensor, sensors: list[Sensor]
    ) -> bool:
        """Score, propose, merge and prune, and judge. Tell whether a hypothesis is new."""
        bank, links = self._bank, radio.links
        bank.watch_mirror(mirror_of(links, evidence, self._errors.sigma**2))
        variances = radio.variances(evidence, bank.best, bank.motion)
        scoring = Scoring(
            radio, evidence, links.recalled(evidence), variances, bank.sides, bank.told
        )
        bank.rescore(scoring)
        born = self._search.propose(scoring, sensors)
        bank.add(born)
        bank.doubt_heading()
        bank.merge_and_prune()
        bank.credit_twin()
        self._hints.use(t)
        self._integrity.allow_for_hidden_errors(evidence)
        self._integrity.judge(evidence, self._search.trouble)
        if not self._integrity.trouble:
            self._hints.resume_heading()
        return bool(born)

    def _is_beyond_doubt(self, evidence: Evidence) -> bool:
        """A lone hypothesis that most of many ranges agree with needs only a rare search."""
        bank, integrity, redundancy = self._bank, self._integrity, evidence.agreeing_redundancy
        if (
            integrity.trouble
            or integrity.has_twin
            or integrity.alternatives
            or self._hints.is_waiting
        ):
            return False
        if len(bank.hypotheses) != 1 or bank.has_slipped or bank.seeks_heading:
            return False
        is_near = bank.straying.is_tight or (bank.straying.is_settled and redundancy >= AMPLE)
        most = MOST * evidence.count_in_sight() - evidence.dimensions
        return is_near and redundancy >= max(2, most)

    def _period_in_doubt(self, has_news: bool) -> float:
        bank = self._bank
        if not bank.hypotheses:
            return 0.0
        if self._integrity.trouble:
            return URGENT_PERIOD if has_news else PERIOD
        is_alone = len(bank.hypotheses) == 1 and bank.sides.crossing_cost > ACCEPTANCE
        is_calm = is_alone and bank.straying.is_tight and not bank.seeks_heading
        return self.schedule.calm_period / 2 if is_calm else PERIOD

    def _has_leapt(self, step: float) -> bool:
        """A correction far beyond the noise may have followed an outlier."""
        least = max(LEAP, OUTLIER_SIGMAS * self._errors.sigma) + USUAL_SPEED * step
        return self._errors.kernel.leap > least and bool(self._bank.hypotheses)
