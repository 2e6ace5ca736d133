"""Reading recordings as far as their epochs, with no tracker."""

from support import room

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.recordings import open_recording
from robust_toa_ros.settings import Settings

MILLISECOND = SECOND // 1000


class Reader:
    """Saves text or bytes, or a dict of them by file name, and reads them in the room."""

    def __init__(self, folder, ids=range(6)):
        self.folder = folder
        self.anchors = room.write_anchors(folder / "anchors.csv", ids)

    def epochs(self, content, **parameters):
        files = content if isinstance(content, dict) else {"log.csv": content}
        for name, data in files.items():
            (self.folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        warnings = []
        settings = Settings(**{"anchors_file": self.anchors, **parameters})
        self.intake = Intake(settings, Notices(warnings.append))
        with open_recording([self.folder / name for name in files], self.intake) as recording:
            epochs = list(recording.epochs())
        self.said = "\n".join(warnings)
        return epochs

    def ranges(self, content, **parameters):
        """Return each range's stamp, anchor's row and value."""
        return [
            (round(epoch.times[n] * SECOND) if epoch.times else epoch.stamp, row, epoch.ranges[n])
            for epoch in self.epochs(content, **parameters)
            for n, row in enumerate(epoch.rows)
        ]
