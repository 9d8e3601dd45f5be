"""[web]: the station's web page."""

from pydantic import Field

from ifms_daemon.settings.sections.section import Section


class WebSettings(Section):
    enabled: bool = Field(True, description="Whether the daemon serves its read-only page.")
    host: str = Field(
        "127.0.0.1",
        pattern=r"^[A-Za-z0-9.:%_-]{1,253}$",
        description="Where to listen. `0.0.0.0` shows the page to the whole network, with no password.",
    )
    port: int = Field(8080, ge=0, le=65535, description="0 takes any free port.")
