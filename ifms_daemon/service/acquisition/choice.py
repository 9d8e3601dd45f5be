"""The one place where `logger.mode` chooses a source, and its part of `ifms check`."""

from ifms_daemon.service.acquisition.dt80.probe import probe
from ifms_daemon.service.acquisition.dt80.source import Dt80Source
from ifms_daemon.service.acquisition.source.host import HostClock
from ifms_daemon.service.acquisition.source.protocol import Source, SourceCheck
from ifms_daemon.service.acquisition.source.recorder import Recorder
from ifms_daemon.settings.model import Settings


def source_for(settings: Settings, recorder: Recorder, host: HostClock) -> Source:
    """Make the source that the settings name."""
    return Dt80Source(settings, recorder, host)


async def check_source(settings: Settings) -> SourceCheck:
    """Try the source that the settings name, and change nothing."""
    found = await probe(settings)
    return SourceCheck(found.ok, found.message, found.busy)
