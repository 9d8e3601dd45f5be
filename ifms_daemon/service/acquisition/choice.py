"""The one place where `logger.mode` chooses a source, and its part of `ifms check`."""

from ifms_daemon.service.acquisition.dt80.probe import probe
from ifms_daemon.service.acquisition.dt80.source import Dt80Source
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.protocol import ScanSource, SourceCheck
from ifms_daemon.service.acquisition.source.recorder import Recorder
from ifms_daemon.settings.model import Settings


def source_for(settings: Settings, recorder: Recorder, host: HostClock) -> ScanSource:
    """Make the source that the settings name."""
    if settings.logger.mode == "file":
        # Only this mode needs the log readers, so the daemon is lighter without it.
        from ifms_daemon.service.acquisition.file.source import FileSource

        return FileSource(settings, recorder, host)
    return Dt80Source(settings, recorder, host)


async def check_source(settings: Settings) -> SourceCheck:
    """Try the source that the settings name, and change nothing."""
    if settings.logger.mode == "file":
        from ifms_daemon.service.acquisition.file.probe import probe_file

        return await probe_file(settings)
    return await probe(settings)
