"""Bags, logs and captures of any kind, as one stream of epochs."""

from __future__ import annotations

import heapq
import itertools
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from operator import attrgetter
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag, is_bag
from robust_toa_ros.files.bags.poses import batches, unpacked
from robust_toa_ros.files.captures import Capture, is_capture
from robust_toa_ros.files.logs import Log, is_plain_log
from robust_toa_ros.files.transforms import FRAME_PAIR, track_of_frames
from robust_toa_ros.files.unpacking import open_texts
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.messages.samples import Sample, pose_of
from robust_toa_ros.messages.units import EARLIEST_DATE
from robust_toa_ros.pipeline.bag_ranges import HOPELESS_AFTER, BagRanges, NoRangeTopic
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.numbering import Misnumbered
from robust_toa_ros.pipeline.sensors import SENSORS, Sensor

# Each turns its messages, rows or lines into `epochs()`, and tells its `progress()` from 0 to 1.
Source = BagRanges | Log | Capture


class Recording:
    """Several inputs, merged by the time at which their ranges were received."""

    def __init__(
        self, files: list[Path], bags: list[Bag], sources: list[Source], intake: Intake
    ) -> None:
        self.files = files
        self.bags = bags
        self.bag_ranges = [source for source in sources if isinstance(source, BagRanges)]
        self._sources = sources
        self._intake = intake
        self._is_simulated = any("/clock" in bag.types for bag in bags)  # so time starts at 0
        lone = sources[0] if len(sources) == 1 else None
        has_one_clock = isinstance(lone, BagRanges) and lone.has_one_clock()
        intake.clocks.trusts_uptime = self._is_simulated or has_one_clock

    def progress(self) -> float:
        return sum(source.progress() for source in self._sources) / max(len(self._sources), 1)

    def epochs(self) -> Iterator[Epoch]:
        """Yield the epochs. Ranges that the intake refuses are skipped, unless all of them are."""
        intake, is_any_taken, refused = self._intake, False, 0
        first: InputError | None = None
        for part in _merged([source.epochs() for source in self._sources]):
            try:
                epochs = intake.add(part)
            except Misnumbered:
                raise
            except InputError as error:
                intake.notices.once(str(error))
                first, refused = first or error, refused + 1
                if not is_any_taken and refused == HOPELESS_AFTER:
                    break
            else:
                is_any_taken = True
                yield from epochs
        if first and not is_any_taken:
            raise InputError(f"{self.files[0]}: {first}")
        yield from intake.tick(None)

    def topic_of(self, name: str) -> str:
        """Return the parameter `<name>.topic`, if that topic was recorded."""
        topic = self._intake.settings.topic_of(name)
        if topic and not any(bag.topics_named(topic) for bag in self.bags):
            self._intake.notices.once(f"{name}.topic is {topic}, which the recording does not have")
            return ""
        return topic

    def samples(self, source: str, sensor: Sensor) -> Iterator[Sample]:
        """Return the usable samples of a file, or else of the bags' topic or TF frames."""
        is_recorded = self.bags and not Path(source).is_file()
        frames = FRAME_PAIR.fullmatch(source) if sensor.of_message is pose_of else None
        if is_recorded and frames:
            samples = track_of_frames(self.bags, *frames.groups())
        elif is_recorded and "." not in source:
            bags = [bag for bag in self.bags if bag.topics_named(source)] or self.bags[:1]
            samples = _merged([_samples_on(bag, bag.topic_named(source), sensor) for bag in bags])
        else:
            counts_finely = any(each.time_unit not in ("", "s") for each in self._sources)
            samples = sensor.of_file(Path(source), self._intake.notices, counts_finely)
        samples = filter(sensor.can_use, samples)
        if first := list(itertools.islice(samples, 1)):  # It shows the clock of the ranges.
            self._is_simulated |= first[0].stamp < EARLIEST_DATE
            self._intake.clocks.trusts_uptime = self._is_simulated
        return itertools.chain(first, samples)

    def truth(self, source: str) -> list[TrackPoint]:
        """Return a whole track in the order of its stamps."""
        samples = self.samples(source, SENSORS["odometry"])
        points = [
            TrackPoint(stamp, x, y, z, yaw, received)
            for stamp, (x, y, z, yaw, _, _), received, _, _ in samples
        ]
        if not points:
            raise InputError(f"{source} holds no poses")
        return sorted(points, key=attrgetter("stamp"))


def _samples_on(bag: Bag, topic: str, sensor: Sensor) -> Iterator[Sample]:
    is_quick = sensor.of_message is pose_of and topic not in bag.tf_topics
    for batch in batches(bag.messages([topic])):
        if is_quick and (found := unpacked(batch)):
            yield from found[0].samples()
        else:
            for channel, recorded, data in batch:
                yield sensor.read(bag.decode(channel, data), topic, channel.type_name, recorded)


def _merged(streams: list[Any]) -> Iterator[Any]:
    return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=attrgetter("received"))


@contextmanager
def open_recording(
    paths: Path | Sequence[Path], intake: Intake, definitions: Path | None = None
) -> Iterator[Recording]:
    """Open each input. `definitions` is a folder of .msg files for a bag without them."""
    files: list[Path] = []
    bags: list[Bag] = []
    sources: list[Source] = []
    with ExitStack() as stack:
        for path in [paths] if isinstance(paths, Path) else paths:
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")
            own = [path]
            if (path.is_file() or path.is_dir()) and is_bag(path):  # a pipe can be read only once
                scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="robust-toa-"))
                bags.append(Bag(path, definitions, Path(scratch), intake.notices))
                own = bags[-1].files
            else:
                sources.append(_text_source(path, intake, stack))
            if {file.resolve() for file in files} & {file.resolve() for file in own}:
                raise InputError(f"{path} is given twice")
            files += own
        sources += _bag_sources(bags, intake, may_lack_ranges=bool(sources))
        yield Recording(files, bags, sources, intake)


def _text_source(path: Path, intake: Intake, stack: ExitStack) -> Source:
    sheets = stack.enter_context(open_texts(path, intake.notices))
    settings, anchors, top = intake.settings, intake.anchors, sheets[0]
    # A table may keep what the radio printed in a column, and is still a table.
    is_table = not settings.input_line_pattern and (
        settings.input_columns
        or is_plain_log(top, settings, anchors)
        or not is_capture(top, settings)
    )
    return Log(sheets, settings, anchors, intake.named_tags) if is_table else Capture(top, settings)


def _bag_sources(bags: list[Bag], intake: Intake, may_lack_ranges: bool) -> list[BagRanges]:
    """Among several inputs, a bag may be there for its odometry or its truth alone."""
    sources, lacks = [], []
    for bag in bags:
        try:
            sources.append(BagRanges(bag, intake, is_alone=len(bags) == 1 and not may_lack_ranges))
        except NoRangeTopic as error:
            lacks.append(error)
    if lacks and not (sources or may_lack_ranges):
        raise lacks[0]
    for lack in lacks:
        intake.notices.once(f"no ranges are read from one input: {lack}", str(lack))
    anchors = intake.anchors
    heard = {name for source in sources for name in source.topics.values()}
    for name in anchors.topics.keys() - heard if heard & anchors.topics.keys() else ():
        intake.notices.once(f"there are no messages on {name!r}, which {anchors.file} names", name)
    return sources
